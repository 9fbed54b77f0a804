"""Refuse a run that the machine cannot hold, before anything is allocated."""

from distributed.system import MEMORY_LIMIT

from models import methods
from models.errors import InputError
from models.hedging.passes import Pass
from models.montecarlo.randomness import PATH_TILE
from models.run import Run

MOST_STEPS = 20_000
_GIGABYTE = 2**30


def memory_needed(run: Run) -> int:
    """Roughly, in bytes: what grows with the paths, the rows or the steps. The rest is bounded by the plan."""
    settings, book, assumptions = run.settings, run.book, run.assumptions
    paths, lines, steps = settings.simulation.paths, len(run.lines), int(assumptions.steps(book).max())
    numbers = 100 * len(book) + 20 * lines * steps + (0 if assumptions.plain(book).all() else 4 * (lines + 3) * paths)
    if hedging := settings.hedging:
        hedged = max(assumptions.real_world_paths, paths if settings.capital else 0)
        for_capital = 600 + 100 * len(settings.capital.lines) if settings.capital else 0
        numbers += len(hedging.names) * hedged * (6 * lines + for_capital)
        arrays = Pass(assumptions, hedging, run.lines, settings.capital).arrays_held
        numbers += arrays * steps * PATH_TILE  # a block has more paths only where there is room
        if settings.risk:
            years = -(-steps // settings.simulation.steps_per_year)
            numbers += 12 * len(hedging.names) * years * hedged
        chosen = methods.choose(methods.for_hedging(hedging), book, assumptions)
        if any(method.trains and (chosen == number).any() for number, method in enumerate(methods.HEDGING)):
            numbers += hedging.paths_to_train_on(assumptions.market.funds) * steps * (16 + 5 * book.mix.shape[1])
    return 8 * numbers


def check_limits(run: Run) -> None:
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
