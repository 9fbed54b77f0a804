"""Runs whose settings, tables and contracts are given in memory."""

import datetime
import json
import pickle
import zipfile
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import thiele
from storage.output import folder
from support import write_run
from support.memory import Income, in_memory, incomes
from thiele._api.arguments import in_python_terms

CURVE = pd.DataFrame({"maturity": [1, 5, 30], "spot": [0.02, 0.025, 0.03]})


def assert_same_variables(one, other):
    xr.testing.assert_identical(one.drop_attrs(deep=False), other.drop_attrs(deep=False))


def test_a_run_from_memory_equals_the_same_run_from_files_to_the_last_bit(tmp_path):
    policies = incomes(age=[60.123456789, 70 + 1 / 3])
    CURVE.to_csv(tmp_path / "curve.csv", index=False)
    (tmp_path / "mine.py").write_text("from support.memory import Income\n")
    file = write_run(
        tmp_path,
        policies.to_csv(index=False),
        products={"income": {"kind": "mine.py:Income"}},
        rates={"curve": "curve.csv"},
        lapse={"rate": [0.05, 0.03]},
    )
    settings = in_memory(
        policies.set_index("policy_id"),
        valuation_date=pd.Timestamp("2026-09-30"),
        simulation={"paths": np.int64(2048), "steps_per_year": np.array(4)},
        rates={"curve": CURVE.set_index("maturity")["spot"]},
        lapse={"rate": np.array([0.05, 0.03], np.float32)},
    )
    assert_same_variables(thiele.run(settings), thiele.run(file))


def test_a_changed_run_keeps_the_inputs_as_they_were_first_read(tmp_path):
    policies = incomes()
    base = thiele.read_run(in_memory(policies))
    policies["fund_value"] = 1.0
    changed = pickle.loads(pickle.dumps(base)).changed({"rates.flat": None, "rates.curve": CURVE})
    assert changed.book.equals(base.book)
    assert changed.assumptions.curve.spots.tolist() == CURVE["spot"].tolist()
    assert base.assumptions.curve.spots.tolist() == [0.03]
    assert base.changed({"policies": policies}).book.fund_value.tolist() == [1, 1]

    from_file = thiele.read_run(write_run(tmp_path))
    (tmp_path / "policies.csv").unlink()
    assert from_file.changed({"rates.shift": 0.01}).checksums == from_file.checksums


def test_tables_of_any_types_are_read_as_a_file_would_be():
    policies = incomes().drop(columns="age").iloc[[1, 0]]
    policies = policies.assign(
        policy_id=[7, 12],
        product=pd.Categorical(["income"] * 2),
        birth_date=pd.to_datetime(["1966-09-30", "1956-09-30"]),
        fund_value=["100", 250.5],
        income_rate=pd.array([None, 0.04], "Float64"),
    )
    book = thiele.read_run(in_memory(policies, valuation_date="2026-09-30")).book
    assert book.policy_id.tolist() == ["7", "12"]
    assert book.age == pytest.approx([60, 70], abs=0.01)
    assert book.fund_value.tolist() == [100, 250.5]
    assert book.terms["income_rate"].tolist() == [0.05, 0.04]


def test_a_table_of_scenarios_values_as_the_model_that_made_it():
    settings = in_memory(incomes(term=5), simulation={"paths": 256, "steps_per_year": 1})
    replayed = thiele.run(settings | {"market": {"model": "scenarios", "file": thiele.scenarios(settings)}})
    assert replayed["value"].values == pytest.approx(thiele.run(settings)["value"].values, rel=1e-12)


@pytest.mark.slow
def test_inputs_from_memory_are_checksummed_and_kept_so_that_runs_can_be_compared(tmp_path):
    old = thiele.run(in_memory(incomes()), tmp_path / "old")
    new = thiele.run(in_memory(incomes(fund_value=[90, 100])), tmp_path / "new")
    assert old.attrs["fingerprint"] == thiele.run(in_memory(incomes())).attrs["fingerprint"] != new.attrs["fingerprint"]
    assert len(json.loads(old.attrs["inputs"])) == 3  # the table, the contract's graph and its source
    archive = zipfile.ZipFile(BytesIO(folder.open_results(tmp_path / "old")["input_archive"].values.tobytes()))
    assert any(b"class Income(Contract)" in archive.read(name) for name in archive.namelist())
    change = thiele.compare(tmp_path / "old", tmp_path / "new")["change"][1:-1].sum()
    assert float(change) == pytest.approx(float(new["total_value"] - old["total_value"]))


@pytest.mark.slow
def test_a_sweep_over_numbers_and_tables_equals_its_runs():
    base = thiele.read_run(in_memory(incomes()))
    poorer = incomes(fund_value=50)
    swept = thiele.sweep(base, {"rates.shift": np.array([-0.01, 0.01]), "policies": [incomes(), poorer]})
    alone = thiele.run(base.changed({"rates.shift": 0.01, "policies": poorer}))
    assert swept["value"].sel({"rates.shift": 0.01}).isel(policies=1).values.tolist() == alone["value"].values.tolist()


@pytest.mark.slow
def test_an_existing_client_does_the_work_and_stays_open():
    from distributed import Client, get_task_stream

    from flows.execution.cluster import _local

    with _local(in_this_process=True) as cluster, Client(cluster) as client:
        with get_task_stream(client) as tasks:
            results = thiele.run(in_memory(incomes()), client=client)
        assert tasks.data
        assert client.submit(abs, -1).result() == 1
    assert_same_variables(results, thiele.run(in_memory(incomes())))
    with pytest.raises(thiele.InputError, match="client: is closed"):
        thiele.run(in_memory(incomes()), client=client)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulation": {"paths": "many"}}, r"run: simulation.paths: expected a whole number; found 'many'"),
        ({"valuation_date": 2026}, r"valuation_date: expected a date, such as datetime.date\("),
        ({"valuation_date": datetime.datetime(2026, 9, 30, 12)}, "valuation_date: expected a date"),
        ({"lapse": 0.05}, "lapse: expected a mapping"),
        ({"policies": incomes(age=[60, -1])}, r"policies \(DataFrame \w+\), row 2, column age"),
        ({"policies": incomes().iloc[:0]}, r"policies \(DataFrame \w+\): has no rows"),
        ({"products": {"income": {"kind": dict}}}, "products.income.kind: dict is not a contract"),
        ({"products": {"income": {"kind": object()}}}, "products.income.kind: expected a string"),
        ({"products": {"income": {"kind": Income()}}}, "products.income.kind: give the class Income itself"),
        ({"products": {"income": Income}}, 'products.income: expected a mapping; give the class as {"kind": Income}'),
        ({"policies": incomes().to_dict("records")}, "policies: expected a DataFrame or a file's path"),
        ({"market.correlation": pd.DataFrame(np.eye(2))}, r"found a DataFrame, so give its \.to_numpy\(\)"),
        ({"risk": {}}, "add the key 'hedging'"),
    ],
)
def test_an_error_speaks_of_the_argument(changes, message):
    with pytest.raises(thiele.InputError, match=message):
        thiele.read_run(in_memory(incomes()) | changes)


def test_errors_name_arguments_and_not_options():
    with pytest.raises(thiele.InputError, match=r"^path 0: the run has"):
        thiele.explain(in_memory(incomes()), "A", path=0)
    with pytest.raises(thiele.InputError, match="expected a mapping of settings or a file's path; found DataFrame"):
        thiele.run(incomes())
    with pytest.raises(thiele.InputError, match="curve: has no meaning for the model 'stocks'"):
        thiele.calibrate(CURVE, "stocks", curve=CURVE)
    with pytest.raises(thiele.InputError, match="workers: expected a whole number from 1; found '2'"):
        thiele.run(in_memory(incomes()), workers="2")
    with pytest.raises(thiele.InputError, match="term: expected the name of one term"):
        thiele.solve(in_memory(incomes()), ["rider_fee"])
    with pytest.raises(thiele.InputError, match="charge: expected the name of one charge"):
        thiele.solve(in_memory(incomes()), "rider_fee", ["rider"])
    assert in_python_terms("give --savings-rate, or --overwrite") == "give savings_rate, or overwrite=True"


def test_explain_gives_a_row_for_each_step_whose_present_values_add_up():
    steps = thiele.explain(in_memory(incomes(term=3)), "A", path=np.int64(5))
    assert steps["time"].tolist() == pytest.approx(np.arange(1, 13) / 4)
    assert steps["present_value"].sum() == pytest.approx(steps.attrs["value"])


def test_a_run_shows_users_text_as_text():
    shown = thiele.read_run(in_memory(incomes(line="<b>")))._repr_html_()
    assert "&lt;b&gt;" in shown
    assert "<b>" not in shown


@pytest.mark.slow
def test_fits_to_quotes_in_memory_can_be_given_to_a_run():
    swaptions = pd.DataFrame({"expiry": [1, 5, 10], "tenor": 5, "normal_volatility": [0.0085, 0.0078, 0.0070]})
    rates = thiele.calibrate(swaptions, "hull-white", curve=CURVE)
    assert thiele.read_run(in_memory(incomes())).changed(rates).assumptions.rates.volatility == pytest.approx(
        rates["rates.hull_white"]["volatility"]
    )
