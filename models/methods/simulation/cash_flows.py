"""Keep a simulation's cash flows, at little cost to it.

The payments themselves are sums that every valuation forms, on all paths. Each further sum, such as a charge or the
accounts in force, slows the kernel by about 5%. So a large block forms those on one tile of its paths, for all its
rows, and the claims and charges are then scaled to their present values on all paths.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kernels.arrays import Floats
from kernels.compiler import runner
from kernels.compiler.expressions import Expression
from kernels.compiler.program import Program
from kernels.compiler.runner import Projection, Tiles
from kernels.packs import LANES
from kernels.stepping import Rows
from models.methods.simulation.program import valuation_program
from models.montecarlo.batches import batch_sizes
from models.montecarlo.estimates import Tally
from models.montecarlo.step_sums import Entry
from models.projection import symbols
from models.projection.cash_flows import GUARANTEE_COST, LIVES
from models.projection.expected_lives import deflated, undeflated
from models.projection.specification import Specification
from models.projection.step import quick_step_of


def paths_without_details(paths: int) -> int:
    """Return how many of a large block's paths come before its last full tile, where the further sums begin."""
    return max(paths // LANES - 1, 0) * LANES


@dataclass(frozen=True)
class CashFlowPrograms:
    """The valuation's program, and a `detailed` one whose further sums give each entry of `StepSums`."""

    usual: Program
    detailed: Program
    places: dict[Entry, int]  # among the sums

    def projected(self, rows: Rows, tiles: Tiles, *, all_paths: bool) -> Projection:
        """Project rows that were prepared for the detailed program. The sums are by batch, as if of all the paths."""
        usual, detailed, paths = self.usual, self.detailed, len(tiles.paths)
        if all_paths or not (first := paths_without_details(paths)):
            return runner.projected(detailed, rows, tiles, sums_by_lane=True)
        tile, shared = first // LANES, len(usual.sums)
        earlier, later = (
            Tiles(tiles.inputs[:tile], tiles.paths[:first]),
            Tiles(tiles.inputs[tile:], tiles.paths[first:]),
        )
        most = runner.projected(usual, runner.narrowed(rows, detailed, usual), earlier, sums_by_lane=True)
        rest = runner.projected(detailed, rows, later, sums_by_lane=True)
        rest.sums[:, :shared] += most.sums
        rest.sums[:, shared:] *= (batch_sizes(paths) / batch_sizes(paths - first))[:, None, None]
        totals = np.concatenate([most.totals, rest.totals], axis=2)
        return Projection(totals, rest.sums, most.records, most.faulty | rest.faulty)

    def entries(self, sums: Floats, tallies: Mapping[str, Tally], again: Callable[[], Floats]) -> dict[Entry, Floats]:
        """Return the entries, with the claims and each charge adding up to their tallies in every batch.

        `again` gives the sums on all paths, for an amount that is paid on none of the detailed ones.
        """
        entries = {entry: sums[:, place] for entry, place in self.places.items()}
        for name in dict.fromkeys(name for name, _ in entries):
            tally = tallies.get(GUARANTEE_COST if name == "guarantee_claims" else name)
            if tally is None or not tally.mean.sum() > 0:
                continue
            parts = [entry for entry in entries if entry[0] == name]
            found = np.array([entries[entry] for entry in parts])  # [part, batch, step]
            if not found.any():
                found = again()[:, [self.places[entry] for entry in parts]].swapaxes(0, 1)
            wanted = tally.mean.sum() * batch_sizes(tally.paths) + tally.excess.sum(axis=0)
            found *= wanted.sum() / (found.sum() or 1)
            timing = found.sum(axis=1, keepdims=True) / wanted.sum()
            entries |= zip(parts, found + (wanted - found.sum(axis=(0, 2)))[:, None] * timing, strict=True)
        return entries


@lru_cache(maxsize=512)
def cash_flow_programs(
    specification: Specification, weight: str | None, unread: frozenset[str], *, fund_fees: bool
) -> CashFlowPrograms:
    """Return both programs. They read the same tiles."""
    usual, step = valuation_program(specification, weight, unread), quick_step_of(specification)
    flows = deflated(step, weight)[0]
    entries, states = flows.entries(fund_fees=fund_fees), dict(usual.states)
    if weight:  # which the valuation's own lives carry
        flows, more_states = undeflated(step)
        states |= more_states
    entries[LIVES] = flows.opening.by_path * symbols.by_step("survivors")
    places: dict[Expression, int] = {amount: place for place, amount in enumerate(usual.sums)}
    further = [amount for amount in dict.fromkeys(entries.values()) if amount not in places]
    places |= {amount: place for place, amount in enumerate(further, len(usual.sums))}
    detailed = replace(usual, states=states, sums=(*usual.sums, *further), first_uniforms=tuple(usual.uniforms))
    if usual.path_inputs != detailed.path_inputs:
        usual = replace(usual, shared_inputs=tuple(detailed.path_inputs))
    return CashFlowPrograms(usual, detailed, {entry: places[amount] for entry, amount in entries.items()})
