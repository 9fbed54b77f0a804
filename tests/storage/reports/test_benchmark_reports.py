import json
import re

import pytest

from support import IMMORTAL, write_run

MINIMAL = {"model": "minimal", "volatility": 0.18, "activity": 0.05}
HISTORY = {"model": "history", "returns": "returns.csv"}
CAPITAL = {"initial": 50, "critical": [10, 20], "refinancing_ratio": 2}


@pytest.fixture
def published(tmp_path, cli):
    """The terminal's lines as words, the page and the summary."""

    def publish(policy, **sections):
        (tmp_path / "returns.csv").write_text("period,<b>good,poor\n1,0.25,-0.1\n2,-0.2,0.05\n")
        ran = cli("run", write_run(tmp_path, [policy], **sections), "--out", tmp_path / "out", "--no-track")
        assert ran.status == 0, ran.err
        page, summary = ((tmp_path / "out" / name).read_text("utf-8") for name in ("report.html", "summary.json"))
        assert not re.search(r"\b(nan|inf)\b", page)
        return [line.split() for line in ran.out.splitlines()], page, json.loads(summary)

    return publish


def test_the_minimal_markets_report(published):
    policy = {"term": 30, "fund_value": 0, "guarantee": 100}
    sections = {"mortality": IMMORTAL, "rates": {"flat": 0}, "hedging": {}, "capital": CAPITAL}
    lines, page, summary = published(policy, market=MINIMAL, **sections)
    assert ["Book", "58.789", "100.000", "41.211", "41.2%"] in lines
    assert "41.21 more than the benchmark-neutral value" in page
    assert "an activity of 5%" in page
    assert "2 times the critical level (10; 20 by year" in page
    assert page.index("Quantiles of the cost") < page.index("Hedging cost, in")
    assert {"ruin_probability", "refinancings", "refinancing_price"} <= set(summary["capital"]["dynamic"])


def test_the_discrete_markets_report(published):
    lines, page, summary = published({"fund": "poor"}, market=HISTORY)
    assert ["poor", "0.0%", "0.983333", "6.50%", "not", "fair"] in lines
    assert "Not fair here: poor." in page
    assert "<b>good" not in page
    assert "no nested simulation" in page
    assert summary["benchmark"]["weights"]["savings"] == pytest.approx(0.5)


@pytest.mark.slow
def test_the_discrete_markets_report_of_a_perfect_hedge_and_of_the_reserves_distribution(published):
    sections = {"hedging": {"lives": "expected"}, "capital": CAPITAL, "reserves": {"portfolio": {"poor": 0.4}}}
    _, page, summary = published({"fund": "<b>good", "guarantee": 100}, market=HISTORY, **sections)
    assert summary["hedging"]["dynamic"]["std"] == pytest.approx(0, abs=1e-8)
    for words in ("The fair zero-coupon curve", "Quantiles of the fair reserve", "grown in 40% poor and savings"):
        assert words in page
    assert "units of the benchmark" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections", [{"market": HISTORY, "funds": {"a": {"growth_optimal": "all"}}}, {"market": MINIMAL, "hedging": {}}]
)
def test_a_book_of_nothing_still_has_a_report(published, sections):
    capital = CAPITAL if "hedging" in sections else None
    assert published({"count": 0, "term": 0.25}, capital=capital, **sections)[2]["value"]["total"] == 0
