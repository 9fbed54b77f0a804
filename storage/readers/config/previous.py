"""Read the headline figures of the earlier run that `report.previous` names."""

import datetime
import json
from pathlib import PurePath

from models.errors import Findings, InputError
from models.settings import Settings
from storage.readers.files import Inputs


def previous_summary(settings: Settings, inputs: Inputs, findings: Findings) -> str:
    """Return the earlier run's summary as JSON, or "" if the run names none."""
    if not (settings.report and (name := settings.report.previous)):
        return ""
    file = inputs.read(name if name.endswith(".json") else (PurePath(name) / "summary.json").as_posix())
    try:
        summary = json.loads(file.content)
        date, _ = datetime.date.fromisoformat(summary["valuation_date"]), float(summary["value"]["total"])
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{file.name} is not the summary of a single run; give a folder that `thiele run` wrote"
        ) from None
    if date > settings.valuation_date:
        findings.warn(f"report.previous: that run's date, {date}, is after this one's")
    return json.dumps(summary, ensure_ascii=False)
