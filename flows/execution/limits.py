"""A run that the machine cannot hold is refused before anything is allocated."""

import numpy as np
from distributed.system import MEMORY_LIMIT

from flows.execution.plan import path_blocks
from models import methods
from models.errors import InputError
from models.hedging.passes import Pass
from models.montecarlo.randomness import PATH_TILE
from models.run import Run

MOST_STEPS = 20_000
_GIGABYTE = 2**30


def memory_needed(run: Run) -> int:
    """Return roughly how many bytes the client and one worker need, beyond what any run does."""
    return 8 * (_numbers_in_the_results(run) + _numbers_in_a_task(run))


def _numbers_in_the_results(run: Run) -> int:
    """Return how many numbers the client holds for the rows, the lines and the paths."""
    settings, book, assumptions = run.settings, run.book, run.assumptions
    paths, lines, steps = settings.simulation.paths, len(run.lines), int(assumptions.steps(book).max())
    numbers = 100 * len(book) + (45 * lines + 26 * len(run.groups.cells)) * steps
    numbers += 0 if assumptions.plain(book).all() else 4 * (lines + 3) * paths
    if hedging := settings.hedging:
        hedged = max(assumptions.real_world_paths, paths if settings.capital else 0)
        for_capital = 600 + 100 * len(settings.capital.lines) if settings.capital else 0
        for_risk = 12 * -(-steps // settings.simulation.steps_per_year) if settings.risk else 0
        numbers += len(hedging.names) * hedged * (6 * lines + for_capital + for_risk)
    return numbers


def _numbers_in_a_task(run: Run) -> int:
    """Return how many numbers the largest task holds, nearly all in arrays of [step, path]."""
    settings, book, assumptions = run.settings, run.book, run.assumptions
    steps, funds = assumptions.steps(book), max(book.mix.shape[1], 1)
    states = bool(assumptions.rates) + any(fund.stochastic_volatility for fund in assumptions.market.funds)
    paths = len(path_blocks(settings.simulation.paths, int(steps.max()))[0])
    arrays, training = 4 + 4 * (funds + states), 0
    if hedging := settings.hedging:
        arrays += 16 + 8 * funds + Pass(assumptions, hedging, run.lines, settings.capital).arrays_held
        chosen = methods.choose(methods.for_hedging(hedging), book, assumptions)
        fitted = np.array([method.trains for method in methods.HEDGING])[chosen]
        path_steps = hedging.paths_to_train_on(assumptions.market.funds) * int(steps[fitted].max(initial=0))
        training = path_steps * (3 + 7 * funds + 9 * states)
    return arrays * int(steps.max()) * max(paths, PATH_TILE) + training


def check_limits(run: Run) -> None:
    """Raise `InputError` if the run has too many steps, or needs more memory than the machine has."""
    if (steps := run.assumptions.steps(run.book).max()) > MOST_STEPS:
        raise InputError(
            f"simulation.steps_per_year: the longest row would take {steps:,} steps, and the limit is {MOST_STEPS:,};"
            " take fewer a year"
        )
    if (needed := memory_needed(run)) > MEMORY_LIMIT:
        raise InputError(
            f"this run needs about {needed / _GIGABYTE:,.0f} GB of memory, and the machine has"
            f" {MEMORY_LIMIT / _GIGABYTE:,.0f}; use fewer paths, lines or strategies"
        )
