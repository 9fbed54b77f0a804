"""Fit one contract's value and hedge as functions of its state, backwards from its term.

At each step, what the step pays plus the later value is regressed on three things at once: features of the state, which
give the value; and the same features times the fund's and the short rate's surprises, which give the positions that
leave least variance (the hedged Monte Carlo of Potters, Bouchaud and Sestovic). The hedge takes out nearly all the
noise, so few paths are needed. Each step solves for a correction to the coefficients of the step after it.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Singles
from kernels.features import Surroundings, describe, predict
from kernels.jit import inlined, kernel
from kernels.least_squares import factorise, moments, solve, weighted_products
from kernels.projection import ACCOUNT, DEATH_BENEFIT, LANES, LAPSE, MATURITY_FLOOR, Contracts

VALUE, FUND, RATE = range(3)  # what is fitted: a value, and its derivatives in the log fund and in the short rate
_STEADYING = 1e-5  # the ridge that holds coefficients to the later step's, where the paths say little
_FIRST_PASSES = 4  # the last step has no later one to start from


class Training(NamedTuple):
    discount: Floats  # [tile, step, lane]
    credence: Floats  # [tile, step, lane]: each path's weight in the fit; no tiles if all are 1
    regressors: Singles  # [step, fitted, path]: 1, and then each surprise over its usual size
    usual: Floats  # [step, fitted]
    memory: float  # the share of the hedged residual that is carried back a step; the rest gives way to the fit


class Workspace(NamedTuple):
    features: Singles  # [feature, tile, lane]
    flat: Singles  # the same memory, as [feature, path]
    residual: Singles  # [path]
    predicted: Singles  # [lane]
    size: Floats  # [tile, lane]
    carried: Floats  # [tile, lane]
    gram: Floats  # [fitted × feature, fitted × feature]
    correction: Floats  # [fitted × feature]


@kernel
def fit(
    contracts: Contracts,
    row: int,
    trace: Floats,
    shape: Floats,
    around: Surroundings,
    training: Training,
    work: Workspace,
    out: Floats,
) -> None:
    """Fill `out[step, fitted, feature]`, given as zeros, from the row's `trace[tile, date, field, lane]`.

    A value or a derivative, in money per life, is the contract's size times its features times their coefficients.
    """
    last, count = contracts.steps[row] - 1, len(work.features)
    work.carried[:] = 0.0
    for step in range(last, -1, -1):
        coefficients, invested = out[step], contracts.premium[row, step] * contracts.share_invested[row]
        regressors, usual = training.regressors[step], training.usual[step]
        for tile in range(len(trace)):
            bond, states, size = around.bond[tile, step], around.states[tile, step], work.size[tile]
            describe(trace[tile, step], shape[step], invested, bond, states, size, work.features, tile)
            if len(training.credence):
                _weigh(training.credence[tile, step], size, work.features, tile)
            _roll_back(contracts, row, step, trace[tile], training.discount[tile, step], size, work.carried[tile])
        weighted_products(work.flat, regressors, work.gram)
        factorise(work.gram, len(work.residual) * _STEADYING)
        for _ in range(_FIRST_PASSES if step == last else 1):
            _set_residuals(coefficients, regressors, usual, work)
            moments(work.flat, regressors, work.residual, work.correction)
            solve(work.gram, work.correction)
            for fitted, feature in np.ndindex(coefficients.shape):
                coefficients[fitted, feature] += work.correction[fitted * count + feature] / usual[fitted]
                out[max(step - 1, 0), fitted, feature] = coefficients[fitted, feature]
        _set_residuals(coefficients, regressors, usual, work)
        _carry(coefficients, training, step, work)


@inlined
def _weigh(credence: Floats, size: Floats, features: Singles, tile: int) -> None:
    for lane in range(LANES):
        size[lane] /= credence[lane]
    for feature in features:
        for lane in range(LANES):
            feature[tile, lane] *= np.float32(credence[lane])


@inlined
def _roll_back(
    contracts: Contracts, row: int, step: int, trace: Floats, discount: Floats, size: Floats, carried: Floats
) -> None:
    """From the value carried to the step's end, to a sample of the value at its start, over the size."""
    dying, withdrawal = contracts.death_chance[row, step], contracts.withdrawal[row, step]
    at_start = contracts.expense[row, step] - contracts.premium[row, step]
    death_benefit, lapse, account = trace[step, DEATH_BENEFIT], trace[step, LAPSE], trace[step + 1, ACCOUNT]
    share = contracts.surrender_share[row, step]
    if step == contracts.steps[row] - 1:
        add_maturity_benefits(contracts, row, trace[step + 1], carried)
    for lane in range(LANES):
        surviving = withdrawal + carried[lane] + lapse[lane] * (share * account[lane] - carried[lane])
        carried[lane] = (at_start + discount[lane] * (dying * death_benefit[lane] + (1 - dying) * surviving)) / size[
            lane
        ]


@inlined
def add_maturity_benefits(contracts: Contracts, row: int, last: Floats, out: Floats) -> None:
    """From the state after the last step, as [field, lane]."""
    steps = contracts.steps[row]
    if contracts.pays_at_maturity[row]:
        for lane in range(LANES):
            guaranteed = max(last[ACCOUNT, lane], last[MATURITY_FLOOR, lane])
            out[lane] += min(guaranteed, contracts.cap[row, steps - 1])


@inlined
def _set_residuals(coefficients: Floats, regressors: Singles, usual: Floats, work: Workspace) -> None:
    for tile in range(len(work.carried)):
        residual, sample = work.residual[tile * LANES :], work.carried[tile]
        for lane in range(LANES):
            residual[lane] = sample[lane]
        for fitted in range(len(coefficients)):
            regressor, scale = regressors[fitted, tile * LANES :], np.float32(usual[fitted])
            predict(work.features, tile, coefficients[fitted], work.predicted)
            for lane in range(LANES):
                residual[lane] -= work.predicted[lane] * regressor[lane] * scale


@inlined
def _carry(coefficients: Floats, training: Training, step: int, work: Workspace) -> None:
    """A path gives way to the fit only as far as the fit has heeded it."""
    for tile in range(len(work.carried)):
        carried, size, residual = work.carried[tile], work.size[tile], work.residual[tile * LANES :]
        predict(work.features, tile, coefficients[VALUE], work.predicted)
        if len(training.credence):
            for lane in range(LANES):
                residual[lane] *= 1 - (1 - training.memory) * training.credence[tile, step, lane] ** 2
        kept = 1.0 if len(training.credence) else training.memory
        for lane in range(LANES):
            carried[lane] = size[lane] * (work.predicted[lane] + kept * residual[lane])
