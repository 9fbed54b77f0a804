"""Fit one contract's value and hedge as functions of its state, backwards from its term.

At each step, what the step pays plus the later value is regressed on three things at once: features of the state, which
give the value; and the same features times the fund's and the short rate's surprises, which give the positions that
leave least variance (the hedged Monte Carlo of Potters, Bouchaud and Sestovic). The hedge takes out nearly all the
noise, so few paths are needed.

A fit only corrects the coefficients of the one after it, and the three parts are nearly orthogonal. So each part has
equations of its own, and they are solved in turn.
"""

from typing import NamedTuple

from kernels.arrays import Floats, Integers, Singles
from kernels.basis import Surroundings, describe, feature
from kernels.contract import ACCOUNT, Contracts, at_maturity, balances, keep, open_row
from kernels.jit import inlined, kernel
from kernels.lapses import LapseRules
from kernels.least_squares import add_moments, add_products, combine, factorise, gathered, solve
from kernels.packs import LANES, WIDTH, add_to, fetch, load, store
from kernels.projection import DEATH_BENEFIT, LAPSE, trace

VALUE, FUND, RATE = range(3)  # the parts: a value, and its derivatives in the log fund and in the short rate
LEG = 4  # steps
SAMPLE_FIELDS = 5
_CARRIED, _SIZE, _FITTED, _RESIDUAL, _MOVE = range(SAMPLE_FIELDS)  # the last three are over the size


class Training(NamedTuple):
    """A whole number of tiles of paths. A basket sets its own growth and surprises."""

    start: Singles  # [path]: multiplies today's account
    growth: Singles  # [step, path]
    discount: Singles  # [step, path], or [step, LANES] if all tiles are alike
    credence: Singles  # [step, path]: each path's weight in the fit; no steps if all are 1
    regressors: Singles  # [step, part, path]: 1, and then each surprise over its usual size
    usual: Floats  # [step, part]
    steadying: float  # the ridge that holds coefficients to the later step's, where the paths say little


class Pace(NamedTuple):
    passes: Integers  # [step]: how often each part is corrected; never, at a step that is not fitted
    memory: float  # the share of the hedged residual that outlasts a fit; the rest gives way to the fit


class Workspace(NamedTuple):
    """All given as zeros."""

    milestones: Singles  # [leg, BALANCES, path]
    trace: Singles  # [date of one leg, TRACE_FIELDS, path]
    features: Singles  # [tile, pack, feature × WIDTH]
    samples: Singles  # [tile, SAMPLE_FIELDS, lane]
    products: Singles  # [part, feature, feature × WIDTH]
    factors: Floats  # [part, feature, feature]
    moments: Singles  # [1, feature × WIDTH]
    solution: Floats  # [feature]
    direction: Singles  # [feature]


@kernel
def fit(
    terms: tuple[Contracts, LapseRules],
    row: int,
    shape: Singles,
    around: Surroundings,
    training: Training,
    pace: Pace,
    work: Workspace,
    out: Singles,
) -> None:
    """Fill `out[step, part, feature]`, given as zeros.

    A value or a derivative, in money per life, is the contract's size times its features times their coefficients.
    The way forward is traced again a leg at a time, which is quicker than fetching all of it from memory.
    """
    (contracts, lapses), steps = terms, terms[0].steps[row]
    open_row(contracts, row, work.trace[0])
    for path in range(0, len(training.start), WIDTH):
        store(work.trace, (0, ACCOUNT, path), load(work.trace, (0, ACCOUNT, path)) * load(training.start, path))
    legs = -(-steps // LEG)
    for leg in range(legs - 1):
        _copy(work.trace[0], work.milestones[leg])
        trace(contracts, row, lapses, training.growth, (leg * LEG, leg * LEG + LEG), work.trace)
        _copy(work.trace[LEG], work.trace[0])
    for leg in range(legs - 1, -1, -1):
        first, last = leg * LEG, min(leg * LEG + LEG, steps)
        if last < steps:
            _copy(work.milestones[leg], work.trace[0])
        trace(contracts, row, lapses, training.growth, (first, last), work.trace)
        for step in range(last - 1, first - 1, -1):
            _fit_step(contracts, row, step, shape[step], around, training, pace, work, out[step])
            for part in range(out.shape[1]):
                for number in range(out.shape[2]):
                    out[max(step - 1, 0), part, number] = out[step, part, number]


@inlined
def _copy(state: Singles, out: Singles) -> None:
    for path in range(0, state.shape[1], WIDTH):
        keep(out, path, balances(state, path))


@inlined
def _fit_step(
    contracts: Contracts,
    row: int,
    step: int,
    shape: Singles,
    around: Surroundings,
    training: Training,
    pace: Pace,
    work: Workspace,
    coefficients: Singles,
) -> None:
    """`coefficients` come as those of the next step, and stay so unless this is a step to fit them at."""
    passes, parts = pace.passes[step], len(coefficients)
    for tile in range(len(work.samples)):
        features, samples, first = work.features[tile if passes else 0], work.samples[tile], tile * LANES
        for lane in range(0, LANES, WIDTH):
            fetch(training.regressors, (step, FUND, first + lane))
        _roll_back(contracts, row, step, work.trace[step % LEG :], first, training.discount[step], samples)
        describe(work.trace[step % LEG], shape, around, step, first, samples[_SIZE], features)
        _take_out_gains(coefficients, features, training.regressors[step], first, training.usual[step], samples)
        if not passes:
            continue
        if len(training.credence):
            _weigh(training.credence[step, first:], samples[_SIZE], features)
        _start_from(coefficients[VALUE], features, samples)
        add_moments(features, training.regressors[step, VALUE], samples[_RESIDUAL], work.moments)
        for part in range(parts):
            regressor = training.regressors[step, part, first:]
            add_products(features, regressor[:0] if part == VALUE else regressor, work.products[part])
    if passes:
        for part in range(parts):
            factorise(work.products[part], len(training.start) * training.steadying, work.factors[part])
        for turn in range(passes * parts):
            _correct(coefficients, turn % parts, turn + 1 < passes * parts, step, training, work)
        _carry(training.credence, pace.memory, step, work.samples)


@inlined
def _take_out_gains(
    coefficients: Singles, features: Singles, regressors: Singles, first: int, usual: Floats, samples: Singles
) -> None:
    """Of the hedge, from what is carried. Their mean is 0 however good the hedge is."""
    for part in range(FUND, len(coefficients)):
        combine(features, coefficients[part], samples[_MOVE])
        scale = -usual[part]
        for lane in range(0, LANES, WIDTH):
            held = load(samples, (_MOVE, lane)) * load(samples, (_SIZE, lane))
            add_to(samples, (_CARRIED, lane), held * load(regressors, (part, first + lane)) * scale)


@inlined
def _roll_back(
    contracts: Contracts, row: int, step: int, traced: Singles, first: int, discount: Singles, samples: Singles
) -> None:
    """From the value carried to the step's end, to a sample of the value at its start. `traced` begins at the step."""
    if step == contracts.steps[row] - 1:
        for lane in range(0, LANES, WIDTH):
            store(samples, (_CARRIED, lane), at_maturity(contracts, row, balances(traced[1], first + lane))[0])
    dying, withdrawal = contracts.death_chance[row, step], contracts.withdrawal[row, step]
    at_start, share = contracts.expense[row, step] - contracts.premium[row, step], contracts.surrender_share[row, step]
    discount = discount[first % len(discount) :]
    for lane in range(0, LANES, WIDTH):
        later, surrender = load(samples, (_CARRIED, lane)), share * load(traced, (1, ACCOUNT, first + lane))
        surviving = withdrawal + later + load(traced, (0, LAPSE, first + lane)) * (surrender - later)
        at_end = dying * load(traced, (0, DEATH_BENEFIT, first + lane)) + (1 - dying) * surviving
        store(samples, (_CARRIED, lane), at_start + load(discount, lane) * at_end)


@inlined
def _weigh(credence: Singles, size: Singles, features: Singles) -> None:
    for pack in range(len(features)):
        weight = load(credence, pack * WIDTH)
        store(size, pack * WIDTH, load(size, pack * WIDTH) / weight)
        for number in range(features.shape[1] // WIDTH):
            store(features, (pack, number * WIDTH), feature(features, pack, number) * weight)


@inlined
def _start_from(coefficients: Singles, features: Singles, samples: Singles) -> None:
    combine(features, coefficients, samples[_FITTED])
    for lane in range(0, LANES, WIDTH):
        sample = load(samples, (_CARRIED, lane)) / load(samples, (_SIZE, lane))
        store(samples, (_RESIDUAL, lane), sample - load(samples, (_FITTED, lane)))


@inlined
def _correct(coefficients: Singles, part: int, more: bool, step: int, training: Training, work: Workspace) -> None:
    """From this part's `moments`. If there is `more` to do, leave the next part's in their place."""
    for number in range(len(work.solution)):
        work.solution[number] = gathered(work.moments, 0, number)
    solve(work.factors[part], work.solution)
    for number in range(len(work.solution)):
        work.direction[number] = work.solution[number]
        coefficients[part, number] += work.direction[number] / training.usual[step, part]
    for tile in range(len(work.samples)):
        features, samples, regressors = work.features[tile], work.samples[tile], training.regressors[step]
        regressor = regressors[VALUE] if part == VALUE else regressors[part, tile * LANES :]  # any ones will do
        combine(features, work.direction, samples[_MOVE])
        for lane in range(0, LANES, WIDTH):
            move = load(samples, (_MOVE, lane))
            store(samples, (_RESIDUAL, lane), load(samples, (_RESIDUAL, lane)) - move * load(regressor, lane))
            if part == VALUE:
                add_to(samples, (_FITTED, lane), move)
        if more:
            following = regressors[(part + 1) % len(coefficients), tile * LANES :]
            add_moments(features, following, samples[_RESIDUAL], work.moments)


@inlined
def _carry(credence: Singles, memory: float, step: int, samples: Singles) -> None:
    """A path gives way to the fit only as far as the fit has heeded it."""
    for tile in range(len(samples)):
        for lane in range(0, LANES, WIDTH):
            residual = load(samples, (tile, _RESIDUAL, lane))
            given_up = (1 - memory) * residual
            if len(credence):
                heeded = load(credence, (step, tile * LANES + lane))
                given_up *= heeded * heeded
            value = load(samples, (tile, _FITTED, lane)) + residual - given_up
            store(samples, (tile, _CARRIED, lane), load(samples, (tile, _SIZE, lane)) * value)
