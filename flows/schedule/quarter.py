"""This module values the book for one quarter of a schedule."""

import datetime
from dataclasses import replace

from pydantic import BaseModel, Field

from flows import run
from flows.progress import StageRunner, Watcher, unrecorded
from flows.publishing import carry_out
from flows.session import Options
from models.errors import InputError
from storage.output import folder
from storage.output.locations import location
from storage.output.published_files import REPORT
from storage.readers.config.schedule_file import PLACEHOLDER, ScheduleFile


class Parameters(BaseModel):
    """A user can set these parameters when starting a run by hand."""

    valuation_date: datetime.date | None = Field(
        None, description="A day that has ended. By default, the last quarter-end before the scheduled time."
    )
    workers: int | None = Field(
        None, description="Local workers, in place of the number that the schedule is served with."
    )


def value_quarter(
    schedule: ScheduleFile, date: datetime.date, options: Options, watcher: Watcher, stage: StageRunner = unrecorded
) -> bool:
    """Value the book at a date unless its folder is finished already, and return whether anything was computed."""
    if date >= schedule.today():
        raise InputError(
            f"valuation_date: {date} has not ended yet in {schedule.settings.timezone}, and its results would later be"
            " kept as the real ones; give an earlier date, or use `thiele run` with another folder"
        )
    out = schedule.out(date)
    if (held := folder.finished(out)) is not None:
        if held.get("valuation_date") != date.isoformat():
            raise InputError(
                f"{location(out)}: holds results that are not those of {date}; move them, or put {PLACEHOLDER} in out"
            )
        watcher.tell(f"{location(out)} already holds this quarter's results, which stay as they are.")
        return False
    watcher.begin("Reading")
    # Corrected inputs replace the blocks of a failed attempt, with nobody there to ask for it.
    carry_out(run.computation(schedule.run(date)), out, replace(options, abandon=True), watcher, stage)
    watcher.tell(f"Report: {location(out) / REPORT}")
    return True
