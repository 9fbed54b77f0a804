"""Which date a schedule values, and what it does with each quarter. No server is needed."""

import datetime
from types import SimpleNamespace

import pytest

import thiele
from flows.progress import Watcher
from flows.session import Options
from flows.tracking.server import prepare_environment
from storage.readers.config.schedule_file import read_schedule
from support import write_run, write_toml

SCHEDULE = {"run": "run.toml", "out": "out/{valuation_date}", "cron": "0 6 5 1,4,7,10 *", "timezone": "Europe/Berlin"}
date, time = datetime.date.fromisoformat, datetime.datetime.fromisoformat


@pytest.fixture
def schedule(tmp_path):
    prepare_environment()
    return lambda **changes: read_schedule(write_toml(tmp_path / "schedule.toml", SCHEDULE | changes))


@pytest.mark.parametrize(
    ("zone", "scheduled", "valued"),
    [
        ("Europe/Berlin", "2026-12-31T23:30Z", "2026-12-31"),
        ("Europe/Berlin", "2026-12-31T22:30Z", "2026-09-30"),
        ("America/New_York", "2027-04-01T02:00Z", "2026-12-31"),
        ("UTC", "2027-05-31T12:00Z", "2027-03-31"),
        ("UTC", "2027-07-01T00:00Z", "2027-06-30"),
    ],
)
def test_the_valuation_date_is_the_last_quarter_end_by_the_users_clock(schedule, zone, scheduled, valued):
    assert schedule(timezone=zone).valuation_date(time(scheduled)) == date(valued)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [({"timezone": "Europe/Berln"}, "did you mean 'Europe/Berlin'"), ({"cron": "0 6 5 13 *"}, "cron: cannot read")],
)
def test_a_faulty_schedule_is_refused_before_anything_starts(tmp_path, cli, change, complaint):
    ran = cli("serve", write_toml(tmp_path / "schedule.toml", SCHEDULE | change))
    assert (ran.status, complaint in ran.err) == (2, True)


def test_the_date_reaches_the_run_files_paths(schedule, tmp_path):
    path = write_run(tmp_path)
    path.write_text(path.read_text().replace("policies.csv", "{valuation_date}.csv"))
    (tmp_path / "policies.csv").rename(tmp_path / "2027-03-31.csv")
    run = schedule().run(date("2027-03-31"))
    assert (run.settings.valuation_date, list(run.checksums)) == (date("2027-03-31"), ["2027-03-31.csv"])


@pytest.mark.slow
def test_a_folder_that_holds_another_quarter_fails_the_run(schedule, tmp_path):
    from flows.schedule.quarter import value_quarter

    thiele.run(write_run(tmp_path), tmp_path / "out")
    with pytest.raises(thiele.InputError, match="not those of 2020-12-31"):
        value_quarter(schedule(out="out"), date("2020-12-31"), Options(), Watcher())


def test_a_day_that_has_not_ended_is_refused(schedule, tmp_path):
    from flows.schedule.quarter import value_quarter

    with pytest.raises(thiele.InputError, match="has not ended yet"):
        value_quarter(schedule(), schedule().today() + datetime.timedelta(days=1), Options(), Watcher())
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_quarters_with_no_run_or_a_broken_off_one_are_made_up_for(schedule):
    from prefect.client.schemas.objects import StateType

    from flows.schedule.serve import missed

    def run(due, state, **parameters):
        return SimpleNamespace(expected_start_time=time(due), state_type=StateType(state), parameters=parameters)

    runs = [
        run("2025-01-05T05:00Z", "CRASHED"),
        run("2025-01-06T05:00Z", "COMPLETED", valuation_date="2024-12-31"),
        run("2025-04-05T04:00Z", "FAILED"),
        run("2025-07-05T04:00Z", "RUNNING"),
        run("2025-10-05T04:00Z", "SCHEDULED"),
        run("2026-07-05T04:00Z", "SCHEDULED"),
    ]
    found = missed(schedule(), runs, time("2024-11-01T00:00Z"), time("2026-05-01T00:00Z"))
    assert found == [date("2025-06-30"), date("2025-12-31"), date("2026-03-31")]
