"""Kernels that solve Thiele's equation for plain contracts, backwards on a grid of fund levels.

Tables are [node, row]. All rows share the nodes and are innermost, so every loop is contiguous. Rows are sorted by
falling term, so those in force at a step are the first `rows`.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.jit import inlined, kernel

BAND_MULTIPLE = 4  # `roll_back` takes this many neighbours in one pass
# The weight of near neighbours against far ones in a slope. The first is of fourth order at the nodes. The second
# errs there by just enough that straight lines between nodes are right on average.
AT_NODES, BETWEEN_NODES = 8.0, 6.0


class Benefits(NamedTuple):
    """These are the terms of what one life may be paid at each step's end, in savings units, as [step, row]."""

    units: Floats  # the account, per unit of the fund's price
    cap: Floats
    death_floor: Floats
    maturity_floor: Floats
    surrender_units: Floats


class Chances(NamedTuple):
    """These are the probabilities that a life which starts a step is paid each benefit, or stays, as [step, row]."""

    death: Floats
    maturity: Floats
    surrender: Floats
    staying: Floats


@inlined
def cell(nodes: Floats, level: float) -> int:
    """Return the node below `level`, or the lower end of the nearest cell, by a binary search without branches."""
    below, span = np.uint64(0), np.uint64(len(nodes) - 1)
    while span > 1:
        half = span >> np.uint64(1)
        below, span = below + half * np.uint64(nodes[below + half] <= level), span - half
    return int(np.int64(below))


@inlined
def benefit(account: float, floor: float, cap: float) -> float:
    """Return the account, raised to the guarantee `floor` and limited to the `cap`."""
    return min(max(account, floor), cap)


@inlined
def expected_benefit(benefits: Benefits, chances: Chances, step: int, row: int, fund: float) -> float:
    """Return the mean payment at a step's end to one life that starts it, at this level of the fund."""
    account, cap = benefits.units[step, row] * fund, benefits.cap[step, row]
    total: float = (
        chances.death[step, row] * benefit(account, benefits.death_floor[step, row], cap)
        + chances.maturity[step, row] * benefit(account, benefits.maturity_floor[step, row], cap)
        + chances.surrender[step, row] * benefits.surrender_units[step, row] * fund
    )
    return total


@kernel
def add_benefits(
    later: Floats, nodes: Floats, benefits: Benefits, chances: Chances, step: int, rows: int, out: Floats
) -> None:
    """Fill `out` with the value just before a step's end: its benefits, and the `later` value of those who stay."""
    for node in range(len(nodes)):
        fund, before, after = nodes[node], out[node], later[node]
        for row in range(rows):
            before[row] = chances.staying[step, row] * after[row] + expected_benefit(benefits, chances, step, row, fund)
    for row in range(rows):
        units, cap = benefits.units[step, row], benefits.cap[step, row]
        _correct_kinks(out, nodes, row, chances.death[step, row], units, benefits.death_floor[step, row], cap)
        _correct_kinks(out, nodes, row, chances.maturity[step, row], units, benefits.maturity_floor[step, row], cap)


@inlined
def _correct_kinks(
    table: Floats, nodes: Floats, row: int, chance: float, units: float, floor: float, cap: float
) -> None:
    """Correct one row of a table for the kinks that a benefit has at its floor and at its cap."""
    if chance > 0 and units > 0 and floor < cap:
        _correct_kink(table, nodes, row, floor / units, chance * units)
        _correct_kink(table, nodes, row, cap / units, -chance * units)


@inlined
def _correct_kink(table: Floats, nodes: Floats, row: int, level: float, change_of_slope: float) -> None:
    """Add the Euler-Maclaurin correction, which a sum over nodes needs for a kink that lies between two of them."""
    if not nodes[0] < level < nodes[-1]:
        return
    below = cell(nodes, level)
    width = nodes[below + 1] - nodes[below]
    part = (level - nodes[below]) / width
    missed = change_of_slope * width * (part * part - part + 1 / 6) / 2
    table[below, row] += (1 - part) * missed
    table[below + 1, row] += part * missed


@kernel
def roll_back(later: Floats, nodes: Floats, first: Integers, weights: Floats, expense: Floats, out: Floats) -> None:
    """Find the value at a step's start: `out[node] = expense + Σ weights[node, j] × later[first[node] + j]`.

    Near an edge, where the band of neighbours does not fit in `later`, values are extrapolated linearly.
    Weights that are the same at every node may be given once.
    """
    rows, band = len(expense), weights.shape[1]
    lowest, highest = len(nodes), -1
    for node in range(len(nodes)):
        if first[node] < 0 or first[node] + band > len(later):
            continue
        lowest, highest = min(lowest, node), node
        value, own = out[node], weights[min(node, len(weights) - 1)]
        for row in range(rows):
            value[row] = expense[row]
        for j in range(0, band, BAND_MULTIPLE):
            at = first[node] + j
            a, b, c, d = later[at], later[at + 1], later[at + 2], later[at + 3]
            wa, wb, wc, wd = own[j], own[j + 1], own[j + 2], own[j + 3]
            for row in range(rows):
                value[row] += wa * a[row] + wb * b[row] + wc * c[row] + wd * d[row]
    for node in range(lowest):
        _extrapolate(out, nodes, rows, node, lowest, lowest + 1)
    for node in range(highest + 1, len(nodes)):
        _extrapolate(out, nodes, rows, node, highest, highest - 1)


@inlined
def _extrapolate(table: Floats, nodes: Floats, rows: int, node: int, edge: int, inner: int) -> None:
    """Set the values at `node` on the straight line through those at the nodes `inner` and `edge`."""
    reach = (nodes[node] - nodes[edge]) / (nodes[edge] - nodes[inner])
    for row in range(rows):
        table[node, row] = table[edge, row] + reach * (table[edge, row] - table[inner, row])


@kernel
def differentiate(
    values: Floats, nodes: Floats, rule: tuple[Floats, Floats], rows: int, near: float, out: Floats
) -> None:
    """Fill `out` with a × value + b × ∂value/∂(fund level), by finite differences, for `rule` = (a, b) at each node.

    `near` is `AT_NODES` or `BETWEEN_NODES`. Values and levels are differenced alike, so a straight line is exact
    however the nodes are spaced.
    """
    last = len(nodes) - 1
    for node in range(len(nodes)):
        down, up = max(node - 1, 0), min(node + 1, last)
        far_down, far_up = (node - 2, node + 2) if 2 <= node <= last - 2 else (node, node)
        run = near * (nodes[up] - nodes[down]) - (nodes[far_up] - nodes[far_down])
        of_value, of_rise = rule[0][node], rule[1][node] / run
        here, position = values[node], out[node]
        a, b, c, d = values[far_down], values[down], values[up], values[far_up]
        for row in range(rows):
            position[row] = of_value * here[row] + of_rise * (near * (c[row] - b[row]) - (d[row] - a[row]))
