"""The reports of a run, a sweep and a comparison, as Chromium lays them out on a phone and on a desk."""

import datetime
import html
import json
import os
import re
import shutil
import subprocess

import pytest

import thiele
from support import write_run

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")]

NASTY = "<script>alert(1)</script>"
WIDTHS = (390, 1280)
# Chromium's window is never as narrow as a phone, and a report allows no script, so each stands in a frame.
MEASURE = """
onload = () => document.body.replaceChildren(JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, width = page.documentElement.clientWidth;
  const shown = selector => [...page.querySelectorAll(selector)].filter(one => one.getClientRects().length);
  const scale = text => Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b);
  const pixels = text => parseFloat(frame.contentWindow.getComputedStyle(text).fontSize) * scale(text);
  const cued = chart => shown(".cue").some(cue => cue.parentNode === chart.parentNode);
  return {
    overflow: page.documentElement.scrollWidth - width,
    hiddenCells: shown("td").filter(cell => cell.getBoundingClientRect().right > width).map(cell => cell.textContent),
    smallestText: Math.min(...shown("svg text").map(pixels)),
    charts: shown("svg").length,
    uncued: shown("[role=img]").filter(one => one.scrollWidth > one.clientWidth + 1 && !cued(one)).length,
    cells: shown("td").map(cell => cell.textContent),
    firstScreen: Math.max(...shown(".headlines, .findings").map(one => one.getBoundingClientRect().bottom)),
  };
})));
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """What the browser finds, by report and width."""
    folder = tmp_path_factory.mktemp("browser")
    rows = [{"line": line, "guarantee": 1e6, "fund_value": 1e6, "fee": 0.02, "count": 90} for line in (NASTY, "b")]
    sections = {"currency": "EUR", "lapse": {"rate": 0.05}, "simulation": {"paths": 256, "steps_per_year": 4}}
    path = write_run(folder, rows, solvency={"other_assets": 5e7}, hedging={}, sensitivities={}, **sections)
    thiele.run(path, folder / "run", workers=1)
    later = {"valuation_date": datetime.date(2026, 12, 31), "rates.flat": 0.02, "hedging": None, "sensitivities": None}
    thiele.run(later_run := thiele.read_run(path, later), folder / "later", workers=1)
    thiele.compare(folder / "run", folder / "later", folder / "compare", workers=1)
    thiele.sweep(later_run, {"lapse.rate": [0.02, 0.1]}, out=folder / "sweep", workers=1)

    views = [(name, width) for name in ("run", "sweep", "compare") for width in WIDTHS]
    pages = {name: html.escape((folder / name / "report.html").read_text("utf-8")) for name, _ in views}
    frames = "".join(f'<iframe width="{width}" height="800" srcdoc="{pages[name]}"></iframe>' for name, width in views)
    (folder / "frames.html").write_text(f'<meta charset="utf-8"><script>{MEASURE}</script>{frames}', "utf-8")
    offline = "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    browser = ["chromium", "--headless", "--disable-gpu", "--hide-scrollbars", *offline.split(), *as_root]
    command = [*browser, f"--user-data-dir={folder}/profile", "--dump-dom", (folder / "frames.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=240, check=True).stdout
    return dict(zip(views, json.loads(html.unescape(re.search("<body>(.*)</body>", shown)[1])), strict=True))


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("report", ["run", "sweep", "compare"])
def test_nothing_is_hidden_or_too_small_to_read(seen, report, width):
    page = seen[report, width]
    assert (page["overflow"], page["hiddenCells"], page["uncued"]) == (0, [], 0)
    assert page["smallestText"] >= 9
    assert page["charts"] == seen[report, WIDTHS[0]]["charts"] > 0


def test_users_text_is_shown_as_text(seen):
    assert NASTY in seen["run", 390]["cells"]


@pytest.mark.parametrize("report", ["run", "sweep", "compare"])
def test_the_headlines_and_findings_fit_a_desks_first_screen(seen, report):
    assert seen[report, 1280]["firstScreen"] <= 800
