"""Value life stresses in the same pass as the best estimate, since they seldom move the account."""

from functools import lru_cache
from typing import Any

from kernels.compiler.merging import merged
from kernels.compiler.program import Program
from models.methods.simulation.program import valuation_program
from models.projection import symbols
from models.projection.inputs import MOVED_BY, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification

_UNDER = " under stress "


def suffix(number: int) -> str:
    """Return what ends the names of one stress's own inputs, states and totals."""
    return f"{_UNDER}{number}"


def unstressed(name: str) -> str:
    """Return a name without any `suffix`."""
    return name.partition(_UNDER)[0]


def with_stresses(program: Program, schedule: Schedule, weight: str | None) -> Program:
    """Return the rows' valuation program, with each stress's sums and totals after its own."""
    for number, (stress, own) in enumerate(zip(schedule.assumptions.life_stresses, schedule.stressed, strict=True)):
        variant = valuation_program(Specification.of(own), weight, own.assumptions.unread, lives=own.by_year)
        program = _merged(program, variant, number, MOVED_BY[type(stress)])
    return program


@lru_cache(maxsize=512)
def _merged(main: Program, variant: Program, number: int, moved: tuple[str, ...]) -> Program:
    return merged(main, variant, suffix(number), lambda leaf: symbols.quantity(leaf) in moved)


class StressedInputs(RowInputs):
    """Gives the inputs of a program `with_stresses`."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        self._stressed = [RowInputs(one) for one in schedule.stressed]

    def value_of(self, name: str) -> Any:
        """Return the input of this name, which may be a stress's own."""
        own_name, _, number = name.partition(_UNDER)
        return self._stressed[int(number)].value_of(own_name) if number else super().value_of(name)
