import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import thiele
from support import SHARED, needs_shared, write_run
from thiele._examples import synthetic

FRENCH = SHARED / "data/index_history/F-F_Research_Data_Factors.csv"
MONTHS = pd.date_range("1999-12-31", periods=61, freq="ME")
RETURNS = np.random.default_rng(1).normal(0.005, 0.04, (60, 2)).round(4)
PRICES = pd.DataFrame(100 * np.vstack([[1, 1], 1 + RETURNS]).cumprod(axis=0), MONTHS.rename("date"), ["A", "B"])


@pytest.fixture
def write(tmp_path):
    def to_file(table, name="history.csv"):
        (tmp_path / name).write_text(table if isinstance(table, str) else table.to_csv(), encoding="utf-8")
        return tmp_path / name

    return to_file


@pytest.fixture
def market(cli):
    def fitted(file, *options, model="stocks"):
        ran = cli("calibrate", file, "--model", model, *options)
        assert ran.status == 0, ran.err
        return tomllib.loads(ran.out)["market"]

    return fitted


def lognormal(log_returns):
    """Of months, to the six decimals that are printed."""
    variance = 12 * np.var(log_returns, ddof=1)
    return pytest.approx([12 * np.mean(log_returns) + variance / 2, variance**0.5], abs=6e-7)


def figures(market, number=0):
    return [market["assets"][number][key] for key in ("excess_return", "volatility")]


@needs_shared
def test_frenchs_months_give_the_known_figures(market):
    assert market(FRENCH, model="minimal") == {"model": "minimal", "volatility": 0.111764, "activity": 0.054183}
    early = market(FRENCH, "--until", "1975-12", model="minimal")
    assert (early["volatility"], early["activity"]) == (0.162252, 0.044526)
    assert figures(market(FRENCH)) == pytest.approx([0.08282, 0.18372], abs=5e-6)


@needs_shared
def test_the_hedge_from_1975_ends_at_the_known_figures(cli, tmp_path):
    assert cli("backtest", FRENCH, "--until", "1975-12", "--term", 40, "--out", tmp_path).status == 0
    found = json.loads((tmp_path / "summary.json").read_text())["backtest"]
    ends = [found["cost"], found["delta"]["final"], found["dynamic"]["final"]]
    assert ends == pytest.approx([0.49606, 1.01035, 1.06058], abs=5e-6)


@needs_shared
def test_the_other_published_files_are_read_whole(cli):
    daily = cli("calibrate", FRENCH.with_stem(FRENCH.stem + "_daily"), "--model", "minimal")
    assert "26,253" in daily.out
    shiller = cli("calibrate", FRENCH.with_name("shiller_sp500_monthly.csv"), "--model", "minimal")
    assert "monthly averages" in shiller.err
    assert "36 months from 2023-07-01" in shiller.err


@needs_shared
def test_twenty_real_stocks_get_the_intensities_that_are_known(market):
    folder = SHARED / "data/stocks_carbon"
    fitted = market(folder / "sp500_dataset.csv.gz", "--carbon", folder / "carbon_intensity.csv")
    carbon = {asset["name"]: asset.get("carbon") for asset in fitted["assets"]}
    assert [name for name, intensity in carbon.items() if intensity is None] == ["AMD", "BBY", "RRC"]
    assert (len(carbon), carbon["PEP"], carbon["XOM"]) == (20, 94.77, 600.54)


def test_frenchs_layout_leaves_out_the_annual_block(market, write):
    rows = [f"{month:%Y%m}, {100 * r:7.2f}, 1, 1, 0.30" for month, r in zip(MONTHS[1:], RETURNS[:, 0], strict=True)]
    header = ",Mkt-RF,SMB,HML,RF"
    lines = ["Made up, for a test.", "", header, *rows, "", " Annual Factors: ", header, "2000,9,9,9,9", "Copyright"]
    assert figures(market(write("\r\n".join(lines)))) == lognormal(np.log((1.003 + RETURNS[:, 0]) / 1.003))


def test_shillers_layout_adds_dividends_and_stops_where_they_do(market, write):
    table = pd.DataFrame({"SP500": PRICES.A, "Dividend": [3.0] * 58 + [0.0] * 3, "Long Interest Rate": 4.0})
    price = PRICES.A.to_numpy()[:58]
    assert figures(market(write(table))) == lognormal(np.log((price[1:] + 0.25) / price[:-1]) - np.log(1.04) / 12)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (PRICES, ["--savings-rate", 0.03]),
        (PRICES[::-1].assign(savings_rate="3%"), []),
        (PRICES.assign(savings=1.03 ** (np.arange(61) / 12)), []),
        (PRICES.assign(savings_rate=0.1), ["--savings-rate", 0.03]),
        (PRICES.pct_change()[1:].assign(savings=1.03 ** (1 / 12) - 1), ["--returns"]),
        (PRICES.pct_change()[1:].assign(savings_rate=0.03).to_period("M"), ["--returns"]),
    ],
)
def test_every_way_to_write_one_history_gives_one_market(market, write, table, options):
    fitted = market(write(table), *options)
    assert figures(fitted, 1) == lognormal(np.log1p(RETURNS[:, 1]) - np.log(1.03) / 12)
    assert fitted["correlation"][0][1] == pytest.approx(np.corrcoef(np.log1p(RETURNS).T)[0, 1], abs=5e-5)


def test_what_a_file_lacks_is_named_in_both_places(cli, write):
    table = PRICES.drop(MONTHS[30])
    table.loc[MONTHS[5:8], "B"] = np.nan
    carbon = write("Ticker,year,intensity,note\na,2021,7,doubtful\nA,2020,9,\nB,2021,,\n", "carbon.csv")
    ran = cli("calibrate", write(table), "--model", "stocks", "--carbon", carbon)
    comments = " ".join(ran.out.replace("#", "").split())
    gaps = ["B has no price on 3 of 60 dates: 2000-05-31 to 2000-07-31", "no rows between 2002-05-31 and 2002-07-31"]
    for words in [*gaps, "no intensity for B", "no savings rate", "No dividends", "Monthly averages"]:
        assert words in ran.err
        assert words in comments
    assert "carbon = 7.0  # row 2, 2021, doubtful" in ran.out
    assert "carbon" not in tomllib.loads(ran.out)["market"]["assets"][1]


@pytest.mark.parametrize("model", ["stocks", "minimal"])
def test_the_block_pastes_into_a_run_file(cli, write, tmp_path, model):
    name = 'Nestlé "N" \\ [b] 😀\x7f'
    twins = PRICES.rename(columns={"A": name}).assign(C=PRICES.B * 2, D=PRICES.A * PRICES.B)
    block = cli("calibrate", write(twins if model == "stocks" else PRICES.A), "--model", model).out
    run = write_run(tmp_path, [{"fund": "B"} if model == "stocks" else {}], market=None)
    run.write_text(run.read_text() + block, encoding="utf-8")
    assert cli("check", run).status == 0
    assert model == "minimal" or tomllib.loads(block)["market"]["assets"][0]["name"] == name


def test_later_data_moves_neither_the_fit_nor_the_earlier_hedge(cli, write, tmp_path):
    table = pd.read_csv(write(synthetic.index()), index_col="date")
    changed = table.mul(np.where(table.index > "1990-12-31", 0.6, 1), axis=0)
    cut = table[:"1985-12-31"]
    for name, history in (("first", table), ("second", changed)):
        assert cli("backtest", write(history), "--until", 1985, "--out", tmp_path / name).status == 0
    first, second = (thiele.open_results(tmp_path / name) for name in ("first", "second"))
    assert first.hedge.sel(date=slice("1990-12-31")).equals(second.hedge.sel(date=slice("1990-12-31")))
    assert (first.final != second.final).all()
    alone = tomllib.loads(cli("calibrate", write(cut), "--model", "minimal").out)["market"]
    for parameter in ("volatility", "activity"):
        assert float(first[parameter]) == float(second[parameter]) == pytest.approx(alone[parameter], abs=5e-7)


def with_cell(cell):
    table = PRICES.astype(object)
    table.iloc[3, 1] = cell
    return table


@pytest.mark.parametrize(
    ("table", "arguments", "words"),
    [
        (with_cell("soon"), "stocks", "row 5, column B: 'soon' is not a number"),
        (with_cell(0), "stocks", "row 5, column B: '0' is not a price"),
        (with_cell(1e7), "stocks", "mistyped price"),
        (PRICES.assign(B=5), "stocks", "B never varies"),
        (PRICES.assign(B=PRICES.B[:5]), "stocks", "B has no price on 56 of 61"),
        (PRICES.assign(remark="checked"), "stocks", "no numbers under remark"),
        (pd.concat([PRICES, PRICES[:1]]), "stocks", "row 63, column date: 1999-12-31 is in row 2 too"),
        (PRICES[:10], "stocks", "at least 25"),
        (PRICES, "stocks --since 2004", "at least 25"),
        (PRICES, "stocks --returns", "holds prices"),
        (PRICES.pct_change()[1:].drop(MONTHS[9]), "stocks --returns", "returns between 2000-08-31"),
        (PRICES, "stocks --savings-rate 3", "write 3% a year as 0.03"),
        (PRICES, "stocks --savings-rate nan", "not a finite number"),
        (PRICES, "stocks --until 2003-13", "is not a date"),
        (PRICES.set_axis(MONTHS.strftime("01/%m/%Y")), "stocks", 'give --date-format "%d/%m/%Y"'),
        (PRICES, "minimal", "choose one with --column"),
        (PRICES, "minimal --column C", "no column is headed 'C'"),
        (PRICES.A, "minimal --carbon any.csv", "only stocks"),
    ],
)
def test_a_history_that_cannot_be_fitted_is_refused(cli, write, table, arguments, words):
    ran = cli("calibrate", write(table), "--model", *arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_two_intensities_for_one_stock_are_refused(cli, write):
    ran = cli("calibrate", write(PRICES), "--model", "stocks", "--carbon", write("name,carbon\nA,1\nA,2\n", "c.csv"))
    assert ran.status == 2
    assert "row 3, column name: A is in row 2 too" in ran.err


@pytest.mark.parametrize(
    ("options", "words"),
    [("--until 2010", "nothing to hedge"), ("--term 3", "to 2.50 years"), ("--term 0", "from 0.08")],
)
def test_a_backtest_beyond_its_history_leaves_no_folder(cli, write, tmp_path, options, words):
    ran = cli("backtest", write(PRICES.A), "--out", tmp_path / "out", *options.split())
    assert (ran.status, (tmp_path / "out").exists()) == (2, False)
    assert words in ran.err


def test_a_backtest_checks_its_folder_before_the_fit(cli, write, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.studies.calibration.backtest", lambda *_: pytest.fail("it was fitted"))
    (tmp_path / "report.html").write_text("mine")
    ran = cli("backtest", write(PRICES.A), "--out", tmp_path)
    assert (ran.status, "Thiele did not write this" in ran.err) == (2, True)
