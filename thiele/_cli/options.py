"""Several commands share these options."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from flows.session import Options

RunFile = Annotated[Path, typer.Argument(metavar="RUN.toml", help="The run file.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Local workers. By default one a core, or one for a small job.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster and start none.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key of the file to a TOML value. Repeatable."),
]
_Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results, or s3://BUCKET/FOLDER.")]
_Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that Thiele wrote in the folder.")]
_NoTrack = Annotated[bool, typer.Option("--no-track", help="The same computation without Prefect, for a quick look.")]


@dataclass(frozen=True)
class Output:
    """A command that fills a folder takes these options."""

    out: _Out
    overwrite: _Overwrite = False

    def options(self, assignments: Sequence[str] = ()) -> "Options":
        """Return how the computation is to be carried out."""
        from flows.session import Options

        return Options(overwrite=self.overwrite)


@dataclass(frozen=True)
class Execution(Output):
    """A command that also has workers, and is recorded in Prefect, takes these options."""

    workers: Workers = None
    scheduler: Scheduler = None
    no_track: _NoTrack = False

    def options(self, assignments: Sequence[str] = ()) -> "Options":
        from flows.session import Options

        return Options(self.workers, self.scheduler, not self.no_track, self.overwrite, assignments=tuple(assignments))


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Return the values that `--set` gives, by dotted key."""
    from storage.readers.config.toml import parse_assignment

    return dict(map(parse_assignment, assignments or []))
