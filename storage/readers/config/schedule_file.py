"""Read a schedule file: which run, into which folder, and when."""

import datetime
import os
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from cronsim import CronSim, CronSimError
from pydantic import model_validator

from models.errors import suggest
from models.run import Run
from models.schema import Name, Section, fault
from storage.readers.config import toml
from storage.readers.config.run_file import read_run
from storage.readers.files import File

PLACEHOLDER = "{valuation_date}"


class ScheduleSettings(Section):
    """The keys of a schedule file."""

    run: Name
    out: Name
    cron: Name
    timezone: Name

    @model_validator(mode="after")
    def _names_real_times(self) -> Self:
        """Refuse an unknown time zone or a cron expression that cannot be read."""
        if self.timezone not in (zones := zoneinfo.available_timezones()):
            nearest = suggest(self.timezone, sorted(zones)).partition("Known")[0]
            raise fault(f"timezone: {self.timezone!r} is unknown; {nearest}give a name such as Europe/Berlin")
        try:
            if len(self.cron.split()) != 5:
                raise CronSimError("it needs five fields")
            CronSim(self.cron, datetime.datetime.now())
        except CronSimError as error:
            raise fault(
                f"cron: cannot read {self.cron!r} ({error}); for 06:00 on each quarter's fifth day, write"
                ' "0 6 5 1,4,7,10 *"'
            ) from None
        return self


@dataclass(frozen=True)
class ScheduleFile:
    """A schedule, which says for any date which run is carried out and where its results go."""

    path: Path
    settings: ScheduleSettings

    @property
    def name(self) -> str:
        """Return the name of the file, or that of its folder if the file is schedule.toml."""
        name = self.path.resolve().parent.name if self.path.stem == "schedule" else self.path.stem
        return name.encode(errors="replace").decode()  # a folder's name need not be UTF-8

    def today(self) -> datetime.date:
        """Return today's date by the schedule's clock."""
        return datetime.datetime.now(zoneinfo.ZoneInfo(self.settings.timezone)).date()

    def valuation_date(self, time: datetime.datetime) -> datetime.date:
        """Return the last quarter-end before `time`, by the schedule's clock. A quarter ends when its last day does."""
        day = time.astimezone(zoneinfo.ZoneInfo(self.settings.timezone))
        return datetime.date(day.year, day.month - (day.month - 1) % 3, 1) - datetime.timedelta(days=1)

    def times(self, after: datetime.datetime) -> Iterator[datetime.datetime]:
        """Yield the times at which runs fall due, from `after` on."""
        return CronSim(self.settings.cron, after.astimezone(zoneinfo.ZoneInfo(self.settings.timezone)))

    def out(self, date: datetime.date) -> Path:
        """Return the output folder for a valuation date."""
        out = Path(os.path.expanduser(_dated(self.settings.out, date)))  # noqa: PTH111 - leaves ~draft as it is
        return out if "://" in self.settings.out else self.path.parent / out

    def run(self, date: datetime.date) -> Run:
        """Read and check the run for a valuation date, with that date in place of each placeholder."""
        path = self.path.parent / _dated(self.settings.run, date)
        return read_run(path, _dated(toml.parse(File.read(path)), date) | {"valuation_date": date})


def read_schedule(path: Path) -> ScheduleFile:
    """Read and check a schedule file. The run file is not read until a run starts."""
    return ScheduleFile(path.absolute(), toml.validated(ScheduleSettings, toml.parse(File.read(path)), str(path)))


def _dated(value: Any, date: datetime.date) -> Any:
    """Return a TOML value with the date in place of the placeholder, in all its texts."""
    match value:
        case str():
            return value.replace(PLACEHOLDER, date.isoformat())
        case list():
            return [_dated(item, date) for item in value]
        case dict():
            return {key: _dated(item, date) for key, item in value.items()}
        case _:
            return value
