"""Greeks along simulated paths: one forward and one backward sweep give the derivative in every input of every step."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from kernels.arrays import Floats
from kernels.compiler import runner
from kernels.compiler.adjoint import RECORDED
from kernels.compiler.interpreter import uniform_states, uniform_values
from kernels.compiler.runner import Tiles
from kernels.compiler.sweeping import Gradients, Tape, swept
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.markets.base import ValuationPaths
from models.markets.paths import PRICING, MarketPaths, forward_path
from models.methods.simulation.program import SAMPLES_AT_ONCE, weight_of
from models.montecarlo.batches import sums_by_batch
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.valuation.greeks.differences import gamma, moves_for_gamma
from models.valuation.greeks.moves import SMALL, Moves, of_fund
from models.valuation.greeks.programs import VEGA, Differentiation, adjoint_of, differentiation

_TINY_MOVE = 1e-7  # the inputs are smooth in prices and rates, and are worked out in double precision
_ROWS_AT_ONCE = 128


class Simulator:
    """Values and differentiates rows of one contract on some paths, or on the forward rates if none is given."""

    def __init__(self, schedule: Schedule, paths: range) -> None:
        self._schedule, self._paths = schedule, paths
        self._market = market = self._simulated(schedule.assumptions)
        self._by_path = cache(PathInputs(schedule, market))
        self._adjoint = adjoint_of(Specification.of(schedule), weight_of(market, "value"))
        self._rows_at_once = min(max(SAMPLES_AT_ONCE // len(market.paths), 1), _ROWS_AT_ONCE)
        self._tiles: dict[type, Tiles] = {}  # of the unmoved paths, by precision

    def _simulated(self, assumptions: Assumptions) -> MarketPaths[ValuationPaths]:
        funds, timeline = self._schedule.funds_needed, self._schedule.timeline
        if not self._paths:
            return forward_path(funds, assumptions.curve, timeline)
        return assumptions.paths(PRICING, funds, timeline, self._paths)

    def _laid_out(self, by_path: Callable[[str], Floats], dtype: type) -> Tiles:
        return Tiles.of(self._adjoint.primal, by_path, self._schedule.timeline.steps, self._market.paths, dtype)

    def _tiles_under(self, assumptions: Assumptions, dtype: type) -> Tiles:
        """Return the paths under assumptions that leave the funds' returns over savings as they are."""
        schedule = self._schedule.under(assumptions)
        if assumptions.curve is not self._schedule.assumptions.curve or schedule.contract.graph.indices:
            return self._laid_out(PathInputs(schedule, replace(self._market, curve_discount=schedule.discount)), dtype)
        if dtype not in self._tiles:
            self._tiles[dtype] = self._laid_out(self._by_path, dtype)
        return self._tiles[dtype]

    def _valued(self, some: Schedule, tiles: Tiles) -> Floats:
        program = self._adjoint.primal
        rows = runner.prepared(program, RowInputs(some), some.steps, tiles.inputs.dtype)
        with np.errstate(all="ignore"):
            return sums_by_batch(runner.projected(program, rows, tiles).totals[0])

    def values(self, assumptions: Assumptions, *, same_returns: bool) -> Floats:
        """Return the rows' values as [row, batch]. With `same_returns` over savings, no path is simulated again."""
        schedule = self._schedule.under(assumptions)
        if same_returns:
            tiles = self._tiles_under(assumptions, np.float64)
        else:
            tiles = self._laid_out(PathInputs(schedule, self._simulated(assumptions)), np.float64)
        return np.concatenate([self._valued(some, tiles) for some in schedule.pieces(self._rows_at_once)])

    def by_adjoint(self, funds: list[int], moves: Moves, dtype: type) -> Floats:
        """Return [row, Greek, batch]. Gamma is a second difference, and a derivative that fails is not finite."""
        base, in_volatility = self._schedule.assumptions, self._in_volatility(moves)
        programs = differentiation(self._adjoint, tuple(in_volatility))

        def by_path(name: str) -> Floats:
            return in_volatility[name.removeprefix(VEGA)] if name.startswith(VEGA) else self._by_path(name)

        tape = Tape.of(programs.sweeps, by_path, self._schedule.timeline.steps, self._market.paths, dtype)
        moved = [of_fund(base, fund, _TINY_MOVE) for fund in funds]
        moved += [moves.of_rates(base, shares, _TINY_MOVE) for shares in moves.tents]
        for_gamma = [(one, self._tiles_under(one, dtype)) for one in moves_for_gamma(base) if moves.settings.gamma]
        parts = []
        for some in self._schedule.pieces(self._rows_at_once):  # each works out its decrements once for all moves
            states = uniform_states(self._adjoint.primal, RowInputs(some), len(some.book), some.timeline.steps)
            inputs = RowInputs(some, others={RECORDED + name: history for name, history in states.items()})
            forward, backward = (runner.prepared(program, inputs, some.steps, dtype) for program in programs.sweeps)
            gradients = swept(programs.sweeps, forward, backward, tape)
            found = np.zeros((len(some.book), moves.count(len(funds)), BATCHES))
            with np.errstate(all="ignore"):
                tangents = self._tangents(programs, some, states, moved)
                found[:, : len(moved)], found[:, -2] = _chain_rule(gradients, tangents)
                if for_gamma:
                    found[:, -1] = gamma(*(self._valued(some.under(one), tiles) for one, tiles in for_gamma))
            parts.append(found)
        return np.concatenate(parts)

    def _in_volatility(self, moves: Moves) -> dict[str, Floats]:
        """Return the derivative in volatility of each input by path that has one, as [step, path]."""
        if not (self._paths and (volatile := moves.of_volatility(self._schedule.assumptions, SMALL))):
            return {}
        up, down = (PathInputs(self._schedule, self._simulated(assumptions)) for assumptions in volatile)
        slopes = {name: (up(name) - down(name)) / (2 * SMALL.volatility) for name in self._adjoint.primal.path_inputs}
        return {name: slope for name, slope in slopes.items() if slope.any()}

    def _tangents(
        self, programs: Differentiation, some: Schedule, states: dict[str, Floats], moved: list[Assumptions]
    ) -> list[Floats]:
        """Return how each sum's input, and then each opening state, responds to each move, as [row, move, step]."""
        openings = [self._adjoint.states[name].opening for name in self._adjoint.moving_states]

        def inputs_of(schedule: Schedule) -> list[Floats]:
            # These moves scale an input alike on all paths, so the path of forward rates shows by how much.
            central = forward_path(schedule.funds_needed, schedule.assumptions.curve, schedule.timeline)
            logs = [np.log(levels.T) for levels in map(PathInputs(schedule, central), programs.by_path)]
            uniform = uniform_values([*programs.uniforms, *openings], RowInputs(schedule), states)
            return [*uniform[: len(programs.uniforms)], *logs, *uniform[len(programs.uniforms) :]]

        after = zip(*(inputs_of(some.under(assumptions)) for assumptions in moved), strict=True)
        return [
            np.nan_to_num(np.stack([np.atleast_2d(one - old) for one in new], axis=1), posinf=0, neginf=0) / _TINY_MOVE
            for old, new in zip(inputs_of(some), after, strict=True)
        ]


def _chain_rule(gradients: Gradients, tangents: list[Floats]) -> tuple[Floats, Floats]:
    """Return the derivatives in the moves as [row, move, batch], and vega, which is the last of the sums."""
    totals = gradients.sums.sum(axis=1).astype(float)  # over the steps
    by_input = np.concatenate([totals[:, :-1], gradients.openings], axis=1)
    found = np.zeros(1)
    for place, tangent in enumerate(tangents):
        if tangent.shape[2] == 1:  # the same in every step
            found = found + tangent * by_input[:, place, None]
        else:
            found = found + tangent.astype(gradients.sums.dtype) @ gradients.sums[:, :, place]
    return found, totals[:, -1]
