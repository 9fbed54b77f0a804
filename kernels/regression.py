"""Fit one row's value and hedge as functions of its state: the hedged Monte Carlo of Potters, Bouchaud and Sestovic.

Over each interval of a few steps, its cash flows plus the fitted value at its end are regressed on two kinds of column
at once: basis functions at its start, which give the value; and the gains from holding each basis function of each
instrument throughout it, which give the hedge. The hedge takes out nearly all the noise, so few paths are needed, and
the gains of a whole interval are as well determined with daily steps as with monthly ones.

A pass forward keeps the states at each interval's start. The intervals are then fitted from the last to the first.
"""

from typing import NamedTuple

from kernels.arrays import Floats, Integers, Singles
from kernels.jit import inlined, kernel
from kernels.least_squares import add_products, factorise, solve
from kernels.packs import LANES, WIDTH, add_to, address_of, like, load, prefetch, store
from kernels.stepping import Rows, advance, open_row

_LEAST_RIDGE = 1e-8  # of an instrument's largest column, so that one which is only rounding gets no weight


class Programs(NamedTuple):
    """Compiled steps that share their inputs and their fields: the contract's states, a weight, and the columns."""

    states: Rows  # moves the states
    gains: Rows  # also adds to the gains and the target, and discounts the weight for time and decrements
    first: Rows  # does that for an interval's first step, for which it starts the weight and all columns afresh
    values: Rows  # records the basis functions, and changes nothing


class Layout(NamedTuple):
    """The columns are `values`, `gains`, padding up to `regressors`, the target, and one more of padding."""

    values: int
    gains: int
    regressors: int


class Penalty(NamedTuple):
    """Regularisation, for where the paths say little. Each is a share of the mean square of a family's columns."""

    family: Integers  # [regressor]: the first regressor of its family
    instrument: Integers  # [regressor]: the first regressor of its instrument, or of the value
    ridge: Floats  # [regressor]: holds a coefficient to a share of the next interval's
    retention: float  # that share; below 1, so that rounding cannot build up in what the paths do not determine
    smoothing: Floats  # [regressor]: holds it to that of the regressor before it


class Training(NamedTuple):
    """The training paths, which follow the pricing measure within each interval."""

    inputs: Singles  # [tile, step, input, lane]
    # [tile, lane]: between intervals, the first state is multiplied by this for each step that has passed. That takes
    # the paths where the real world's go, and biases nothing, since each interval is a regression of its own.
    drift: Singles


class Workspace(NamedTuple):
    """Scratch space, all given as zeros."""

    openings: Singles  # [interval, tile, state, lane]
    fields: Singles  # [field, lane]
    columns: Singles  # [column, lane]: the last of those fields
    values: Singles  # [basis function, lane]
    products: Floats  # [column, regressor]
    scales: Floats  # [3, regressor]


@kernel
def fit(
    programs: Programs,
    row: int,
    training: Training,
    edges: Integers,
    layout: Layout,
    penalty: Penalty,
    work: Workspace,
    out: Floats,
) -> None:
    """Fill `out[interval, regressor]` with the coefficients for the intervals between these `edges`, in steps.

    `out` has a last interval more, of zeros.
    """
    inputs = training.inputs
    for tile in range(len(inputs)):
        _project(programs.states, row, training, tile, edges, work)
    for interval in range(len(edges) - 2, -1, -1):
        first, end, later = edges[interval], edges[interval + 1], out[interval + 1]
        work.products.fill(0)
        for tile in range(len(inputs)):
            _copy(work.openings[interval, tile], work.fields)
            _run(programs.first, row, first, inputs, tile, work)
            for step in range(first + 1, end):
                _run(programs.gains, row, step, inputs, tile, work)
            if end < edges[-1]:
                _run(programs.values, row, end, inputs, tile, work)
                _add_later_value(later, layout.regressors, work)
            if tile + 1 < len(inputs):
                prefetch(work.openings[interval, tile + 1])
                for step in range(first, end):
                    prefetch(inputs[tile + 1, step])
            add_products(work.columns, work.products)
        _solve_interval(work.products, layout, penalty, work.scales, later, out[interval])


@inlined
def _project(program: Rows, row: int, training: Training, tile: int, edges: Integers, work: Workspace) -> None:
    """Follow one tile of paths to the term, and keep its states at each interval's start."""
    fields = work.fields
    open_row(program, row, fields)
    for interval in range(len(edges) - 1):
        _copy(fields, work.openings[interval, tile])
        for step in range(edges[interval], edges[interval + 1]):
            _run(program, row, step, training.inputs, tile, work)
        for _ in range(edges[interval], edges[interval + 1]):
            for lane in range(0, LANES, WIDTH):
                store(fields, (0, lane), load(fields, (0, lane)) * load(training.drift, (tile, lane)))


@inlined
def _copy(fields: Singles, out: Singles) -> None:
    """Copy as many of `fields[field, lane]` as both arrays have."""
    for field in range(min(len(fields), len(out))):
        for lane in range(0, LANES, WIDTH):
            store(out, (field, lane), load(fields, (field, lane)))


@inlined
def _run(program: Rows, row: int, step: int, inputs: Singles, tile: int, work: Workspace) -> None:
    """Run one step of a program on a tile."""
    places = address_of(inputs, (tile, step, 0, 0)), address_of(work.fields, (0, 0)), 0, address_of(work.values, (0, 0))
    advance(program, row, step, places, (tile * LANES, 1, LANES))


@inlined
def _add_later_value(later: Floats, target: int, work: Workspace) -> None:
    """Add the value at the interval's end, by the `later` coefficients and times the weight, to the target."""
    weight = work.fields[work.openings.shape[2]]
    for lane in range(0, LANES, 4 * WIDTH):
        a = b = c = d = like(load(weight, lane), 0)
        for place in range(len(work.values)):
            values = work.values[place]
            a += load(values, lane) * later[place]
            b += load(values, lane + WIDTH) * later[place]
            c += load(values, lane + 2 * WIDTH) * later[place]
            d += load(values, lane + 3 * WIDTH) * later[place]
        for number, value in enumerate((a, b, c, d)):
            add_to(work.columns, (target, lane + number * WIDTH), value * load(weight, lane + number * WIDTH))


@inlined
def _solve_interval(
    products: Floats, layout: Layout, penalty: Penalty, scales: Floats, later: Floats, out: Floats
) -> None:
    """Solve for the change from the `later` coefficients, so that a regressor which is left out keeps its own."""
    size = len(out)
    for i in range(size):
        scales[0, i], scales[1, i], scales[2, i] = 0.0, 0.0, 0.0
    for i in range(size):
        scales[0, penalty.family[i]] += products[i, i]
        scales[1, penalty.family[i]] += 1
        scales[2, penalty.instrument[i]] = max(scales[2, penalty.instrument[i]], products[i, i])
        out[i] = products[layout.regressors, i]
    for i in range(size):
        scale = scales[0, penalty.family[i]] / scales[1, penalty.family[i]]
        smoothing = penalty.smoothing[i] * scale
        if smoothing > 0:
            products[i - 1, i - 1] += smoothing
            products[i, i - 1] -= smoothing
            products[i, i] += smoothing
    for i in range(size):
        out[i] -= products[i, i] * later[i]
        for j in range(i):
            out[i] -= products[i, j] * later[j]
            out[j] -= products[i, j] * later[i]
        ridge = penalty.ridge[i] * scales[0, penalty.family[i]] / scales[1, penalty.family[i]]
        ridge += _LEAST_RIDGE * scales[2, penalty.instrument[i]]
        products[i, i] += ridge
        out[i] -= ridge * (1 - penalty.retention) * later[i]
    factorise(products, size)
    solve(products, out)
    for i in range(size):
        out[i] += later[i]
