import tracemalloc

import pytest

import thiele
from flows.execution.limits import memory_needed
from support import write_run
from support.contracts import HULL_WHITE


@pytest.mark.parametrize(
    ("policies", "sections", "words"),
    [
        ([{"term": 60}], {"simulation": {"steps_per_year": 365}}, "the limit is 20,000"),
        ([{"line": n} for n in range(2000)], {"simulation": {"paths": 100_000_000}, "hedging": {}}, "GB of memory"),
        ([{}], {"simulation": {"paths": 10**12}}, "simulation.paths"),
    ],
)
def test_a_run_past_the_limits_is_refused_before_it_starts(tmp_path, cli, policies, sections, words):
    ran = cli("run", write_run(tmp_path, policies, **sections), "--out", tmp_path / "out")
    assert (ran.status, words in ran.err, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "sections"),
    [
        ({"term": 54, "withdrawal": 5}, {}),
        ({"term": 54}, {"hedging": {}}),
        ({"term": 5, "withdrawal": 5}, {"hedging": {}}),
        ({"term": 5}, {"hedging": {}, "rates": HULL_WHITE}),
    ],
)
def test_the_memory_estimate_holds_for_daily_steps(run, read, policy, sections):
    policy = {"age": 40, "guarantee": 100} | policy
    run([policy | {"term": 1}], **sections)  # what is imported and compiled on first use is no part of the estimate
    daily = read([policy], simulation={"paths": 256, "steps_per_year": 365}, **sections)
    tracemalloc.start()
    try:
        thiele.run(daily, workers=1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < memory_needed(daily) < 2 * peak
