"""`thiele compare`. Expected steps are differences between ordinary runs."""

import datetime
import hashlib
import io
import json
import math
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import thiele
from flows import run as one_run
from flows.progress import Watcher
from flows.publishing import carry_out
from flows.session import Options
from flows.studies import analysis_of_change
from kernels.moments import BATCHES
from models.methods import simulation
from models.policies.book import SPREAD
from models.projection.schedule import Schedule
from models.studies.analysis_of_change import STEPS, route
from storage.output import kept_inputs
from support import MAKEHAM, stocks, write_run
from support.lognormal_scenarios import write_scenarios
from thiele import _examples

EXAMPLES = Path(_examples.__file__).parent
PLAIN = {"policy_id": "plain", "guarantee": 100, "fee": 0.01}
SAVER = {"policy_id": "saver", "guarantee": 120, "premium": 5, "count": 2}
LEAVER = {"policy_id": "leaver", "guarantee": 90, "withdrawal": 4, "line": "income"}
JOINER = {"policy_id": "joiner", "guarantee": 110, "ratchet": True, "line": "a new line"}
BOOK = [PLAIN, SAVER, LEAVER]
SIMULATION = {"paths": 512, "seed": 1, "steps_per_year": 2}
NEXT_QUARTER = datetime.date(2026, 12, 31)
MINIMAL = {"model": "minimal", "volatility": 0.2, "activity": 0.05, "net_return": 0.02}
BOLD, CALM = {"weights": {"equity": 1}}, {"weights": {"equity": 0.3}}


@pytest.fixture
def results(tmp_path):
    """A run's results as its folder would hold them."""

    def make(policies=BOOK, **sections):
        checked = thiele.read_run(write_run(tmp_path, policies, **{"simulation": SIMULATION} | sections))
        return carry_out(one_run.computation(checked), None, Options(workers=1), Watcher())

    return make


@pytest.fixture
def compare(monkeypatch, tmp_path):
    """Without the folders, which take longer to write than these runs to compute."""

    def steps(old, new):
        monkeypatch.setattr(analysis_of_change, "open_results", lambda folder: {"old": old, "new": new}[folder.name])
        monkeypatch.setattr(analysis_of_change, "store_in", lambda folder: folder)
        job = analysis_of_change.computation(tmp_path / "old", tmp_path / "new", tmp_path / "out")
        found = carry_out(job, None, Options(workers=1), Watcher())
        assert job.report(found).tables
        for name, figure in (("change", "total_value"), ("guarantee_cost_change", "total_guarantee_cost")):
            opening, *between, closing = found[name].values
            assert (opening, closing) == (old[figure], new[figure])
            assert math.fsum([opening, *between]) == pytest.approx(closing, rel=1e-14)
        return found

    return steps


def moved(found, name="change"):
    return [step for step in STEPS[1:-1] if found[name].sel(step=step) != 0]


def test_a_run_against_itself_gives_zeros(results, compare):
    found = compare(results(), results())
    assert moved(found) == moved(found, "change_error") == found.attrs["warnings"] == []


@pytest.mark.parametrize(
    ("step", "change"),
    [
        ("model", {"simulation": SIMULATION | {"seed": 2}}),
        ("model", {"simulation": SIMULATION | {"steps_per_year": 4, "paths": 300}}),
        ("exits", {"policies": [PLAIN, SAVER]}),
        ("in_force", {"policies": [PLAIN, SAVER | {"fund_value": 80}, LEAVER]}),
        ("new_business", {"policies": [*BOOK, JOINER]}),
        ("rates", {"rates": {"flat": 0.02}}),
        ("rates", {"rates": {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.01}}}),
        ("market", {"market": stocks(0.25)}),
        ("market", {"market": MINIMAL}),
        ("assumptions", {"mortality": {"makeham": MAKEHAM, "multiplier": 1.2}}),
        ("assumptions", {"lapse": {"rate": 0.05}}),
        ("assumptions", {"products": {"other": {"kind": "term"}, "endowment": {"expenses": {"per_policy": 1}}}}),
    ],
)
def test_one_change_moves_only_its_own_step(results, compare, step, change):
    found = compare(results(), results(**change))
    assert moved(found) == moved(found, "change_error") == [step]


def test_each_step_is_the_difference_between_two_runs(results, compare):
    aged = [PLAIN | {"age": 60.25, "term": 9.75}, SAVER | {"fund_value": 108}]
    changes = [
        {},
        {"simulation": SIMULATION | {"seed": 5}},
        {"policies": [PLAIN, SAVER]},
        {"policies": aged, "valuation_date": NEXT_QUARTER},
        {"policies": [JOINER, *aged]},
        {"rates": {"flat": 0.025}},
        {"market": stocks(0.23)},
        {"lapse": {"rate": 0.03}},
    ]
    runs = [results(**{k: v for change in changes[: n + 1] for k, v in change.items()}) for n in range(len(changes))]
    found = compare(runs[0], runs[-1])
    np.testing.assert_allclose(found["change"][1:-1], np.diff([run["total_value"] for run in runs]), rtol=1e-10)
    assert found["rows_change"].values.tolist() == [3, 0, -1, 0, 1, 0, 0, 0, 3]
    assert found["fund_value_change"].values.tolist() == [400, 0, -100, 16, 100, 0, 0, 0, 416]
    errors = found["change_error"]
    assert errors.sel(step="exits") == pytest.approx(float(runs[1]["value_error"].sel(policy="leaver")))
    independent = math.hypot(runs[0]["total_value_error"], runs[1]["total_value_error"])
    assert errors.sel(step="model") == pytest.approx(independent, rel=0.1)


def test_more_of_the_same_paths_have_the_error_of_nested_samples(results, compare, read):
    few, many = (results([SAVER], simulation=SIMULATION | {"paths": paths}) for paths in (4096, 8192))
    run = read([SAVER], simulation=SIMULATION)
    values = simulation.value(Schedule(run.book, run.assumptions), range(8192)).tallies["value"].by_path
    changes = values.reshape(-1, BATCHES).mean(axis=0) - values[:4096].reshape(-1, BATCHES).mean(axis=0)
    nested = changes.std(ddof=1) / math.sqrt(BATCHES)
    assert compare(few, many)["change_error"].sel(step="model") == pytest.approx(nested)


def test_the_old_table_improves_to_the_new_date(results, compare, tmp_path):
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0.02\n" for age in range(50, 90)))
    (tmp_path / "s.csv").write_text("age,improvement\n" + "".join(f"{age},0.02\n" for age in range(50, 90)))
    mortality = {"table": "q.csv", "improvement": {"table": "s.csv", "base_year": 2020}}
    old, new = results(mortality=mortality), results(mortality=mortality, valuation_date=NEXT_QUARTER)
    assert moved(compare(old, new)) == ["in_force"]
    assert "right order" in compare(new, old).attrs["warnings"][0]


def test_funds_products_and_rows_are_matched_by_name(results, compare):
    products = {"a": {"kind": "endowment", "lapse": {"rate": 0.1}}, "b": {"kind": "term", "surrender_charge": 0.1}}
    book = [PLAIN | {"product": "a", "fund": "bold"}, SAVER | {"product": "b", "fund": "calm"}]
    old = results(book, products=products, funds={"bold": BOLD, "calm": CALM})
    new = results(book[::-1], products=dict(reversed(products.items())), funds={"x": BOLD, "calm": CALM, "bold": BOLD})
    assert moved(compare(old, new)) == []


@pytest.mark.parametrize(
    ("name", "rate", "steps"),
    [("renamed", 0.1, []), ("renamed", 0.2, ["assumptions"]), ("endowment", 0.2, ["assumptions"])],
)
def test_a_renamed_product_keeps_its_old_basis_until_the_assumptions_step(results, compare, name, rate, steps):
    def sold_as(product, rate):
        products = {product: {"kind": "endowment", "lapse": {"rate": rate}}}
        return results([PLAIN | {"product": product}, SAVER | {"product": "term"}], products=products)

    assert moved(compare(sold_as("first", 0.1), sold_as(name, rate))) == steps


def test_a_policy_that_moves_between_unchanged_products_is_in_force(results, compare):
    products = {"sticky": {"kind": "endowment", "lapse": {"rate": 0.1}}}
    old, new = (results([PLAIN | {"product": name}], products=products) for name in ("sticky", "endowment"))
    assert moved(compare(old, new)) == ["in_force"]


def test_a_fund_that_the_old_run_lacks(results, compare):
    old = results([PLAIN | {"fund": "bold"}, SAVER | {"fund": "calm"}], funds={"bold": BOLD, "calm": CALM})
    new = results([PLAIN, SAVER, JOINER], market=MINIMAL)
    found = compare(old, new)
    assert moved(found) == ["new_business", "market"]
    assert found["change"].sel(step="new_business") == pytest.approx(float(new["value"].sel(policy="joiner")))
    assert [warning[-10:] for warning in found.attrs["warnings"]] == ["2 of them.", "1 of them."]


def test_a_spread_account_keeps_its_funds_by_name(read):
    def spread(funds, mix):
        run = read([{"fund": "bold"}], funds=funds)
        return replace(run, book=replace(run.book, fund=np.array([SPREAD]), mix=np.array([mix])))

    old, funds = spread({"bold": BOLD, "calm": CALM}, [0.5, 0.5]), {"x": BOLD, "calm": CALM, "bold": BOLD}
    for mix, in_force in (([0, 0.2, 0.8], [0.8, 0.2]), ([0.1, 0.1, 0.8], [0.5, 0.5])):
        way = route(old, old.assumptions, old.assumptions, spread(funds, mix))
        assert way.positions["in_force"][0].book.mix.tolist() == [in_force]


def test_scenario_files_of_different_lengths(results, compare, tmp_path):
    short, long = (write_scenarios(tmp_path / f"{years}.csv", years) for years in (10, 20))
    old = results(market=short)
    assert moved(compare(old, old)) == []
    new = results([*BOOK, JOINER | {"term": 20}], market=long)
    found = compare(old, new)
    assert moved(found) == ["new_business", "market"]
    assert found["change"].sel(step="new_business") == pytest.approx(float(new["value"].sel(policy="joiner")))
    assert "outlast the old scenario file" in found.attrs["warnings"][0]
    random_rates = results(rates={"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.01}})
    assert moved(compare(old, random_rates)) == ["market"]


def test_books_with_no_row_in_common(results, compare):
    old, new = results(), results([JOINER | {"product": "fresh"}], products={"fresh": {"kind": "term"}})
    found = compare(old, new)
    assert moved(found) == ["exits", "new_business"]
    assert found["change"].sel(step="exits") == -old["total_value"]


def test_what_other_code_gave_is_in_the_model_step(results, compare):
    new = results()
    found = compare(new.assign(total_value=new["total_value"] - 3), new)
    assert moved(found) == ["model"]
    assert "The difference is in the model step" in found.attrs["warnings"][0]


def test_a_file_that_was_not_kept_must_be_where_it_was(results, compare, tmp_path):
    stored, checked = results(), thiele.read_run(tmp_path / "run.toml")
    stored = kept_inputs.without(stored).assign(kept_inputs.archived(replace(checked, files={})))
    assert moved(compare(stored, stored)) == []
    results([PLAIN])
    with pytest.raises(thiele.InputError, match=r"policies\.csv is not the file that the run read"):
        compare(stored, stored)


@pytest.mark.parametrize("example", [file.parent.name for file in sorted(EXAMPLES.glob("*/run.toml"))])
def test_every_examples_settings_come_back_as_they_were(example, tmp_path):
    _examples.copy(example, tmp_path)
    run = thiele.read_run(tmp_path / "run.toml")
    stored = xr.Dataset(kept_inputs.archived(run) | {"total_value": 0}, attrs=one_run.attributes(run))
    kept = kept_inputs.KeptInputs.of(stored, tmp_path / "elsewhere")
    assert kept.settings == run.settings
    assert kept.valuation().book.fund_value.tolist() == run.book.fund_value.tolist()


@pytest.mark.slow
def test_the_two_folders_are_enough(cli, tmp_path):
    inputs, old, new, out = (tmp_path / name for name in ("inputs", "old", "new", "out"))
    products = {"<script>": {"kind": "term"}}
    file = write_run(inputs / "quarter", BOOK, simulation=SIMULATION, rates={"curve": "../c.csv"}, products=products)
    (inputs / "c.csv").write_text("maturity,spot\n1,0.02\n20,0.03\n")
    returned = thiele.run(file, old, workers=1)
    changes = ["--set", "rates.shift=0.01", "--set", "products.<script>.fee=0.01"]
    assert cli("run", file, "--out", new, "--no-track", *changes).status == 0
    shutil.rmtree(inputs)

    ran = cli("compare", old, new, "--out", out, "--no-track")
    assert (ran.status, "New business" in ran.out) == (0, True)
    change = json.loads((out / "summary.json").read_text())["change"]
    assert [step for step in STEPS if change[step]] == ["opening", "rates", "closing"]
    page = (out / "report.html").read_text("utf-8")
    assert "rates.shift" in page
    assert "products.&lt;script&gt;.fee" in page

    assert "input_archive" not in {*returned.variables, *thiele.open_results(old).variables}
    packed = xr.open_zarr(old / "results.zarr", consolidated=False)["input_archive"].values.tobytes()
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        held = {hashlib.sha256(archive.read(name)).hexdigest() for name in archive.namelist()}
    assert held == set(json.loads(returned.attrs["inputs"]).values())

    for arguments, message in [
        ((old, out, "--out", tmp_path / "x"), "is not the folder of a single run"),
        ((old, tmp_path / "absent", "--out", tmp_path / "x"), "there is no such folder"),
        ((old, new, "--out", old, "--overwrite"), "holds one of the runs to compare"),
    ]:
        ran = cli("compare", *arguments, "--no-track")
        assert (ran.status, message in ran.err) == (2, True)
    assert not (tmp_path / "x").exists()
