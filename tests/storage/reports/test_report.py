import io
import re
from contextlib import redirect_stdout

import pytest

from support import write_run
from thiele._cli import main

NASTY = ["<script>alert(1)</script>", "=1+1", "[bold]x[/bold]", "$a_$", "\x1b[31mred"]


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    """What the terminal shows, and the page."""
    folder = tmp_path_factory.mktemp("nasty")
    path = write_run(folder, [{"policy_id": name, "line": name} for name in NASTY], hedging={})
    with redirect_stdout(io.StringIO()) as terminal:
        assert main(["run", str(path), "--out", str(folder / "out"), "--no-track"]) == 0
    return terminal.getvalue(), folder / "out" / "report.html"


def test_users_text_stays_text(nasty):
    terminal, report = nasty
    page = report.read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "[bold]x[/bold]" in terminal
    assert "\x1b" not in terminal


def test_the_page_needs_nothing_else(nasty):
    assert not re.findall(r'(?:src|href)="(?!#|data:)|url\((?!#)|@import', nasty[1].read_text(encoding="utf-8"))


def test_a_book_of_nothing_still_has_a_report(tmp_path, cli):
    path = write_run(
        tmp_path, [{"count": 0}], hedging={"transaction_cost": 0.01}, management_costs={"own": 0, "market": 0}
    )
    assert cli("run", path, "--out", tmp_path / "out", "--no-track").status == 0
    assert not re.search(r"\bnan\b", (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
