"""The worked notebook runs in a real kernel, shows its progress and results, and bears out its text."""

import pytest

pytestmark = pytest.mark.slow

SHOW_PROGRESS_AT_ONCE = "import thiele._api.notebook\nthiele._api.notebook._SECONDS_BETWEEN_UPDATES = 0"
CLAIMS = """
assert steps["account"].iloc[-1] == 0
assert (fair["status"] == "solved").all()
assert (abs(value_per_life - 100_000) < 0.05 * results["value_error"].values / 250).all()
assert (fees[-0.005]["rider_fee"] > fees[0.005]["rider_fee"]).all()
assert (greeks["trade"] < 0).all()
assert risk["cost_std"].sort_values().index.tolist() == ["dynamic", "equity_futures", "units"]
assert risk["cost_std"]["dynamic"] < risk["cost_std"]["units"] / 3
assert risk["cost_mean"].idxmin() == "units"
"""


def test_the_notebook_prices_solves_and_hedges(cli, tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    shown = []

    class Recording(NotebookClient):
        def process_message(self, msg, cell, cell_index):
            shown.append(msg["content"].get("data", {}).get("text/html", ""))
            return super().process_message(msg, cell, cell_index)

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    assert cli("example", "notebook", tmp_path).status == 0
    notebook = nbformat.read(tmp_path / "lifetime-withdrawal.ipynb", 4)
    notebook.cells = [nbformat.v4.new_code_cell(SHOW_PROGRESS_AT_ONCE), *notebook.cells]
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    Recording(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    left = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert any(html.startswith("Solving 4 of 4 model points <progress") for html in shown)
    assert "<progress" not in left
    assert "Steps a year" in left
    assert "Best estimate" in left
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
