"""Read a schedule file: which run, into which folder, and when."""

import datetime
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
    run: Name
    out: Name
    cron: Name
    timezone: Name

    @model_validator(mode="after")
    def _names_real_times(self) -> Self:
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
    path: Path
    settings: ScheduleSettings

    @property
    def name(self) -> str:
        return self.path.resolve().parent.name if self.path.stem == "schedule" else self.path.stem

    def valuation_date(self, time: datetime.datetime) -> datetime.date:
        """The last quarter-end before `time`, by the schedule's clock. A quarter ends when its last day does."""
        day = time.astimezone(zoneinfo.ZoneInfo(self.settings.timezone))
        return datetime.date(day.year, day.month - (day.month - 1) % 3, 1) - datetime.timedelta(days=1)

    def times(self, after: datetime.datetime) -> Iterator[datetime.datetime]:
        return CronSim(self.settings.cron, after.astimezone(zoneinfo.ZoneInfo(self.settings.timezone)))

    def out(self, date: datetime.date) -> Path:
        out = Path(_dated(self.settings.out, date))
        return out if "://" in self.settings.out else self.path.parent / out

    def run(self, date: datetime.date) -> Run:
        path = self.path.parent / _dated(self.settings.run, date)
        return read_run(path, _dated(toml.parse(File.read(path)), date) | {"valuation_date": date})


def read_schedule(path: Path) -> ScheduleFile:
    return ScheduleFile(path.absolute(), toml.validated(ScheduleSettings, toml.parse(File.read(path)), str(path)))


def _dated(value: Any, date: datetime.date) -> Any:
    match value:
        case str():
            return value.replace(PLACEHOLDER, date.isoformat())
        case list():
            return [_dated(item, date) for item in value]
        case dict():
            return {key: _dated(item, date) for key, item in value.items()}
        case _:
            return value
