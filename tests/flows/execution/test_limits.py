import pytest

from support import write_run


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
