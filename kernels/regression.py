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
from kernels.least_squares import add_products, factorise, gather, solve
from kernels.packs import LANES, WIDTH, add_to, address_of, load, store
from kernels.stepping import Rows, advance, open_row

WEIGHT, FIRST_VALUE = range(2)  # the records of the program for values: a path's weight, and then each basis function
CASH_FLOW, DISCOUNT, FIRST_GAIN = range(3)  # and of the program for gains; the discount allows for decrements too
_LEAST_RIDGE = 1e-8  # of an instrument's largest column, so that one which is only rounding gets no weight
# Each lane adds 32 products in single precision. With 128, rounding makes the first steps' equations indefinite.
_TILES_A_SUM = 32 * WIDTH // LANES


class Programs(NamedTuple):
    """Three compiled steps, which share their states and their inputs."""

    states: Rows  # records nothing
    values: Rows  # leaves the states as they are
    gains: Rows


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
    state: Singles  # [state, lane]
    records: Singles  # [record, lane]
    weights: Singles  # [lane]
    columns: Singles  # [column, lane]
    sums: Singles  # [column, regressor, WIDTH]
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
        later = out[interval + 1]
        for tile in range(len(inputs)):
            _copy(work.openings[interval, tile], work.state)
            _fill_columns(programs, row, inputs, tile, (edges[interval], edges[interval + 1]), layout, later, work)
            add_products(work.columns, work.sums)
            if tile % _TILES_A_SUM == _TILES_A_SUM - 1 or tile == len(inputs) - 1:
                gather(work.sums, work.products, tile >= _TILES_A_SUM)
        _solve_interval(work.products, layout, penalty, work.scales, later, out[interval])


@inlined
def _project(program: Rows, row: int, training: Training, tile: int, edges: Integers, work: Workspace) -> None:
    """Follow one tile of paths to the term, and keep its states at each interval's start."""
    open_row(program, row, work.state)
    for interval in range(len(edges) - 1):
        _copy(work.state, work.openings[interval, tile])
        for step in range(edges[interval], edges[interval + 1]):
            _record(program, row, step, training.inputs, tile, work)
        for _ in range(edges[interval], edges[interval + 1]):
            for lane in range(0, LANES, WIDTH):
                store(work.state, (0, lane), load(work.state, (0, lane)) * load(training.drift, (tile, lane)))


@inlined
def _copy(state: Singles, out: Singles) -> None:
    """Copy `state[state, lane]`."""
    for field in range(len(state)):
        for lane in range(0, LANES, WIDTH):
            store(out, (field, lane), load(state, (field, lane)))


@inlined
def _record(program: Rows, row: int, step: int, inputs: Singles, tile: int, work: Workspace) -> None:
    """Run one step of a program on a tile, which leaves its records in the workspace."""
    places = address_of(inputs, (tile, step, 0, 0)), address_of(work.state, (0, 0)), 0, address_of(work.records, (0, 0))
    advance(program, row, step, places, (tile * LANES, 1, LANES))


@inlined
def _weighted(work: Workspace, first_record: int, first_column: int, count: int, adding: bool) -> None:
    """Put some records, times the paths' weights, in some columns; or add them to those."""
    for place in range(count):
        for lane in range(0, LANES, WIDTH):
            weighted = load(work.records, (first_record + place, lane)) * load(work.weights, lane)
            if adding:
                add_to(work.columns, (first_column + place, lane), weighted)
            else:
                store(work.columns, (first_column + place, lane), weighted)


@inlined
def _fill_columns(
    programs: Programs,
    row: int,
    inputs: Singles,
    tile: int,
    interval: tuple[int, int],
    layout: Layout,
    later: Floats,
    work: Workspace,
) -> None:
    """Follow one tile of paths through an interval, whose end is valued with the `later` coefficients."""
    first, end = interval
    _record(programs.values, row, first, inputs, tile, work)
    for lane in range(0, LANES, WIDTH):
        store(work.weights, lane, load(work.records, (WEIGHT, lane)))
    _weighted(work, FIRST_VALUE, 0, layout.values, False)
    for step in range(first, end):
        _record(programs.gains, row, step, inputs, tile, work)
        _weighted(work, FIRST_GAIN, layout.values, layout.gains, step > first)
        _weighted(work, CASH_FLOW, layout.regressors, 1, step > first)
        for lane in range(0, LANES, WIDTH):
            store(work.weights, lane, load(work.weights, lane) * load(work.records, (DISCOUNT, lane)))
    if end < programs.values.steps[row]:
        _record(programs.values, row, end, inputs, tile, work)
        for place in range(layout.values):
            for lane in range(0, LANES, WIDTH):
                weighted = load(work.records, (FIRST_VALUE + place, lane)) * load(work.weights, lane)
                add_to(work.columns, (layout.regressors, lane), weighted * later[place])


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
