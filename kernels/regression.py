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

_SINGLES_IN_A_LINE = 16
_LEAST_RIDGE = 1e-8  # of an instrument's largest column, so that one which is only rounding gets no weight


class Programs(NamedTuple):
    """Compiled steps that share their inputs and their fields: the contract's states, a weight, and the columns."""

    states: Rows  # moves the states
    weight: Rows  # sets the weight that a path has at an interval's start
    values: Rows  # sets the columns of values to the basis functions times the weight
    gains: Rows  # moves the states, adds to the gains and the target, and discounts the weight for time and decrements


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

    openings: Singles  # [interval, tile, field, lane], up to the weight
    fields: Singles  # [field, lane]
    columns: Singles  # [column, lane]: the last of those fields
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
        _project(programs, row, training, tile, edges, work)
    for interval in range(len(edges) - 2, -1, -1):
        later = out[interval + 1]
        work.products.fill(0)
        for tile in range(len(inputs)):
            _fill_columns(programs, row, inputs, tile, edges, interval, layout, later, work)
            if tile + 1 < len(inputs):  # the processor cannot foresee where the next tile's numbers are
                _fetch(work.openings[interval, tile + 1])
                for step in range(edges[interval], edges[interval + 1]):
                    _fetch(inputs[tile + 1, step])
            add_products(work.columns, work.products)
        _solve_interval(work.products, layout, penalty, work.scales, later, out[interval])


@inlined
def _project(programs: Programs, row: int, training: Training, tile: int, edges: Integers, work: Workspace) -> None:
    """Follow one tile of paths to the term, and keep its states and weights at each interval's start."""
    fields = work.fields
    open_row(programs.states, row, fields)
    for interval in range(len(edges) - 1):
        _run(programs.weight, row, edges[interval], training.inputs, tile, fields)
        _copy(fields, work.openings[interval, tile])
        for step in range(edges[interval], edges[interval + 1]):
            _run(programs.states, row, step, training.inputs, tile, fields)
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
def _fetch(fields: Singles) -> None:
    """Start to fetch `fields[field, lane]` into the cache."""
    for field in range(len(fields)):
        for lane in range(0, LANES, _SINGLES_IN_A_LINE):
            prefetch(fields, (field, lane))


@inlined
def _run(program: Rows, row: int, step: int, inputs: Singles, tile: int, fields: Singles) -> None:
    """Run one step of a program on a tile."""
    places = address_of(inputs, (tile, step, 0, 0)), address_of(fields, (0, 0)), 0, 0
    advance(program, row, step, places, (tile * LANES, 1, LANES))


@inlined
def _fill_columns(
    programs: Programs,
    row: int,
    inputs: Singles,
    tile: int,
    edges: Integers,
    interval: int,
    layout: Layout,
    later: Floats,
    work: Workspace,
) -> None:
    """Follow one tile of paths through an interval, whose end is valued with the `later` coefficients."""
    first, end, fields, columns = edges[interval], edges[interval + 1], work.fields, work.columns
    _copy(work.openings[interval, tile], fields)
    for column in range(layout.values, layout.regressors + 1):
        for lane in range(0, LANES, WIDTH):
            store(columns, (column, lane), 0)
    for step in range(first, end):
        _run(programs.gains, row, step, inputs, tile, fields)
    if end < edges[-1]:
        _run(programs.values, row, end, inputs, tile, fields)
        for column in range(layout.values):
            coefficient = like(load(columns, (column, 0)), later[column])
            for lane in range(0, LANES, WIDTH):
                add_to(columns, (layout.regressors, lane), load(columns, (column, lane)) * coefficient)
    _copy(work.openings[interval, tile], fields)
    _run(programs.values, row, first, inputs, tile, fields)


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
