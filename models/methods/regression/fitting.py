"""Fit each row of one contract on training paths, which are apart from those that its hedge is measured on."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy.ndimage import uniform_filter1d

from kernels import regression
from kernels.arrays import Flags, Floats, aligned_zeros
from kernels.compiler import runner
from kernels.compiler.interpreter import uniform_states, uniform_values
from kernels.compiler.program import Program
from kernels.packs import LANES
from models.markets.base import Hedgeable, RealPaths, TrainingPaths
from models.markets.paths import MarketPaths, Measure
from models.methods.regression.basis import functions_of
from models.methods.regression.intervals import by_step, interval_edges
from models.methods.regression.market_state import MarketFeatures, MarketState
from models.methods.regression.strikes import strike_inputs
from models.methods.regression.training import Design, design_of
from models.montecarlo.randomness import Draws
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification

_SMOOTHING, _RETENTION = 1e-5, 0.95  # as in `regression.Penalty`
_MOMENT_PATHS = 1024
_START_SPREAD = 0.1  # of the log prices today
_DRIFT_RANGE = 0.25, 1.5  # as multiples of the fund's risk premium
_MODELLED = Measure[RealPaths](
    "risk premium", lambda fund, timeline, draws: fund.modelled().real_paths(timeline, draws)
)


@dataclass(frozen=True)
class Fit:
    """All that the hedge of some rows needs of their training."""

    market: MarketFeatures
    state_ranges: dict[str, Floats]
    inputs: dict[str, Any]  # of the basis and then its coefficients, which broadcast to [row, step]


def fitted(schedule: Schedule, paths: int, measure: Measure[TrainingPaths]) -> Fit:
    """Fit rows that have one contract, on at least so many paths."""
    return _Fitter(schedule, range(-(-paths // LANES) * LANES), measure).fit()


class _Fitter:
    """Holds the training paths of some rows, and the inputs of their basis as those are worked out."""

    def __init__(self, schedule: Schedule, paths: range, measure: Measure[TrainingPaths]) -> None:
        market = schedule.assumptions.paths(measure, schedule.funds_needed, schedule.timeline, paths)
        self._schedule, self._state = schedule, MarketState(schedule, market)
        self._design = design_of(Specification.of(schedule), self._state.features)
        self._drift = np.ones((1, len(paths)))
        if schedule.fund.scale_free:
            market, self._drift = _towards_the_real_world(schedule, market, self._design)
        self._market, shocks = market, self._state.shocks()
        weights = {"weight": market.first.weight * market.discount_ratio, "sample weight": market.first.sample_weight}
        self._by_path: dict[str, Any] = shocks | weights | {"drift": self._drift}
        self._path_inputs = PathInputs(schedule, market, self._by_path)
        self._shocks = [shocks[f"shock:{place}"] for place in range(len(schedule.funds))]
        self._inputs: dict[str, Any] = {
            "first": np.eye(1, schedule.timeline.steps),
            "opening share": schedule.book.opening_share[:, None],
        }

    def fit(self) -> Fit:
        """Place the basis functions, and then fit their coefficients."""
        schedule, design, inputs, events = self._schedule, self._design, self._inputs, self._events()
        correlations, deviations = self._fund_statistics()
        covariance = correlations * np.outer(*[deviations.mean(axis=1)] * 2) * schedule.timeline.steps_per_year
        inputs |= {
            f"covariance:{i},{j}": covariance[i, j] for i, j in zip(*np.triu_indices_from(covariance), strict=True)
        }
        if design.coordinates:
            inputs |= self._standardisation()
        if design.has_strikes:
            shares = schedule.units / np.maximum(schedule.units.sum(axis=1, keepdims=True), 1e-300)
            variances = np.einsum(
                "ri,is,ij,js,rj->rs", shares, deviations, correlations, deviations, shares, optimize=True
            )
            inputs |= strike_inputs(schedule, design.step, variances, events)
        inputs |= {f"coefficient:{place}": some for place, some in enumerate(self._coefficients(events))}
        return Fit(self._state.features, self._state.ranges, inputs)

    def _row_inputs(self) -> RowInputs:
        return RowInputs(self._schedule, self._market.purpose, self._inputs)

    def _events(self) -> Flags:
        """Return the steps in which something unusual changes the state or may end the contract, as [row, step]."""
        schedule, step, inputs = self._schedule, self._design.step, self._row_inputs()
        endings = [event.action.arguments["when"] for event in step.events if event.action.verb == "mature"]
        program = Program(step.states, records=(*(state.next for state in step.states.values()), *endings))
        events = np.zeros((len(schedule.book), schedule.timeline.steps), dtype=bool)
        usual = program.usual_values
        watched = [value for value in program.uniforms if value in usual or value.is_condition]
        found = uniform_values(watched, inputs, uniform_states(program, inputs, *events.shape))
        for value, values in zip(watched, found, strict=True):
            if value in usual:
                events |= values != usual[value].data
            else:  # a condition that holds, or fails, for one step alone
                padded = np.pad(np.broadcast_to(values, events.shape), [(0, 0), (1, 1)], "reflect")
                events |= (padded[:, :-2] != padded[:, 1:-1]) & (padded[:, 1:-1] != padded[:, 2:])
        return events

    def _fund_statistics(self) -> tuple[Floats, Floats]:
        """Return the funds' correlations, and their standard deviations as [fund, step].

        Those come from mean absolute returns, which a few extreme paths leave alone.
        """
        shocks = np.array([shock[:, :_MOMENT_PATHS] for shock in self._shocks])
        sizes = np.abs(shocks)
        deviations = sizes.sum(axis=2) / np.maximum((sizes > 1e-12).sum(axis=2), 1) * math.sqrt(math.pi / 2)
        smoothed = uniform_filter1d(deviations, self._schedule.timeline.steps_per_year | 1, axis=1)
        correlations = np.corrcoef(shocks.reshape(len(shocks), -1)) if len(shocks) > 1 else np.ones((1, 1))
        return np.asarray(correlations), np.maximum(smoothed, 1e-6)

    def _standardisation(self) -> dict[str, Floats]:
        """Return each coordinate's mean and standard deviation over the year around each step, as [row, step]."""
        schedule, program = self._schedule, self._design.moments
        tiles = runner.Tiles.of(program, self._path_inputs, schedule.timeline.steps, range(_MOMENT_PATHS))
        rows = runner.prepared(program, self._row_inputs(), schedule.steps)
        sums = runner.projected(program, rows, tiles, sums_by_row=True).sums
        # A little of the whole term's sums stands in where all accounts are empty.
        whole_term = sums.mean(axis=2, keepdims=True)
        sums = uniform_filter1d(sums, schedule.timeline.steps_per_year | 1, axis=2) + 1e-3 * whole_term
        means = (sums[:, 1:] / np.maximum(sums[:, :1], 1e-300)).swapaxes(0, 1)
        found: dict[str, Floats] = {}
        for name, mean, square in zip(self._design.coordinates, means[::2], means[1::2], strict=True):
            spread = np.sqrt(np.maximum(square - mean**2, 0)) + 1e-3 * np.abs(mean) + 1e-6
            found |= {f"centre:{name}": mean, f"spread:{name}": spread}
        return found

    def _coefficients(self, events: Flags) -> Floats:
        """Return the coefficients, as [regressor, row, step]."""
        schedule, for_states = self._schedule, self._design.programs[0]
        layout, penalty = self._design.layout, _penalty(self._design)
        inputs, longest = self._row_inputs(), max(schedule.timeline.steps_per_year // self._design.intervals_a_year, 1)
        programs = regression.Programs(
            *(runner.prepared(one, inputs, schedule.steps, np.float32) for one in self._design.programs)
        )
        edges = [interval_edges(events[row, :steps], longest) for row, steps in enumerate(schedule.steps)]
        work = _workspace(layout, len(for_states.path_states), len(self._market.paths), max(map(len, edges)))
        drift = self._drift.reshape(-1, LANES).astype(np.float32)
        found = np.zeros((len(penalty.family), *events.shape))
        for term, rows in itertools.groupby(
            range(len(edges)), lambda row: self._state.term_seen(int(schedule.steps[row]))
        ):
            self._by_path |= self._state.inputs(term)
            tiles = runner.Tiles.of(for_states, self._path_inputs, term, self._market.paths, np.float32)
            for row in rows:
                steps, solved = schedule.steps[row], np.zeros((len(edges[row]), len(found)))
                training = regression.Training(tiles.inputs, drift)
                regression.fit(programs, row, training, edges[row], layout, penalty, work, solved)
                found[:, row, :steps] = by_step(solved[:-1], layout.values, edges[row], events[row, :steps])
        return found


def _towards_the_real_world(
    schedule: Schedule, market: MarketPaths[TrainingPaths], design: Design
) -> tuple[MarketPaths[TrainingPaths], Floats]:
    """Return the paths starting near today's prices, and the factor a step that gives accounts a real-world drift."""
    assumptions = schedule.assumptions
    draws = Draws(assumptions.simulation.seed, f"{market.purpose} spread", market.paths)
    # A contract that steers its share in the fund may never let the account fall where a jump or a drift would.
    steers = not design.step.growth.action.arguments["share"].uniform
    starts = np.exp(_START_SPREAD * (not steers) * draws.normals("start", len(market.funds)))
    funds = {
        place: fund._replace(start=start) for (place, fund), start in zip(market.funds.items(), starts, strict=True)
    }
    real = assumptions.paths(_MODELLED, schedule.funds, schedule.timeline, range(LANES))
    prices = [cast(Hedgeable, fund).step_prices for fund in schedule.funds.values()]
    premiums = [np.log(f.growth.mean() * p.savings / p.fund) for f, p in zip(real.funds.values(), prices, strict=True)]
    premium = np.average(premiums, weights=schedule.units.sum(axis=0) + 1e-300)
    premium *= not (design.follows_a_price or design.replicates_a_benefit)  # the drift would leave the price behind
    premium = max(premium, 0) if steers else premium
    low, high = _DRIFT_RANGE
    return replace(market, funds=funds), np.exp(premium * (low + (high - low) * draws.uniforms("drift", 1)))


def _penalty(design: Design) -> regression.Penalty:
    """Return the regularisation of the columns."""
    parts = [design.basis.value, *(each.families for each in design.instruments)]
    families = [family for part in parts for family in part]
    sizes, totals = [len(family.functions) for family in families], [len(functions_of(part)) for part in parts]
    return regression.Penalty(
        family=np.repeat(np.cumsum(sizes) - sizes, sizes),
        instrument=np.repeat(np.cumsum(totals) - totals, totals),
        ridge=np.repeat([0.0 if family.free else design.basis.ridge for family in families], sizes),
        retention=_RETENTION,
        smoothing=np.concatenate([_SMOOTHING * one.ordered * (np.arange(len(one.functions)) > 0) for one in families]),
    )


def _workspace(layout: regression.Layout, states: int, paths: int, intervals: int) -> regression.Workspace:
    columns = layout.regressors + 2
    fields = aligned_zeros(states + 1 + columns, LANES, dtype=np.float32)
    return regression.Workspace(
        openings=aligned_zeros(intervals, paths // LANES, states, LANES, dtype=np.float32),
        fields=fields,
        columns=fields[-columns:],
        values=aligned_zeros(layout.values, LANES, dtype=np.float32),
        products=np.zeros((columns, layout.regressors)),
        scales=np.zeros((3, layout.regressors)),
    )
