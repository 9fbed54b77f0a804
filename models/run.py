"""A run: the run file and all that it names, read and checked."""

from dataclasses import dataclass, field
from pathlib import Path

from models.assumptions import Assumptions
from models.checks.repricing import NamedQuotes
from models.policies.book import Book
from models.settings import Settings
from models.valuation.sensitivities import Sensitivities


@dataclass(frozen=True, repr=False)
class Run:
    """Made by `thiele.read_run` and given to `thiele.run`. Its attributes are not part of the public interface."""

    name: str
    settings: Settings
    assumptions: Assumptions
    book: Book
    lines: tuple[str, ...]
    excluded: dict[str, int] = field(default_factory=dict)  # rows, by product
    checksums: dict[str, str] = field(default_factory=dict)  # SHA-256, by each file's name in the run file
    warnings: tuple[str, ...] = ()
    folder: Path = Path()  # that the files' names are relative to
    files: dict[str, bytes] = field(default_factory=dict)  # as read, but for any that is too large to hold
    sensitivities: Sensitivities | None = None
    quotes: NamedQuotes | None = None

    @property
    def input_paths(self) -> tuple[Path, ...]:
        """Return where the files that the run file names are, so that no output replaces one."""
        return tuple(self.folder / name for name in self.checksums)

    def __repr__(self) -> str:
        return f"<Run {self.name!r} at {self.settings.valuation_date}: {len(self.book):,} rows>"
