import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from models.errors import Findings, InputError
from models.markets.quotes import QuoteChoices
from storage.readers.files import File
from storage.readers.markets.quotes import read_options, read_swaptions
from support import SHARED, needs_shared

ORE = """# date, key, value
2025-02-10,EQUITY/PRICE/SX/EUR,100
2025-02-10,EQUITY_OPTION/PRICE/SX/EUR/2026-02-10/90/C,15.4
2025-02-10,EQUITY_OPTION/PRICE/SX/EUR/2026-02-10/90/P,4
2025-02-10,EQUITY_OPTION/PRICE/SX/EUR/2026-02-10/110/C,4.4
2025-02-10,EQUITY_OPTION/PRICE/SX/EUR/2026-02-10/110/P,12
2025-02-10,EQUITY_OPTION/RATE_LNVOL/SX/EUR/2026-02-10/90/C,0.23
2025-02-10,EQUITY_OPTION/RATE_LNVOL/SX/EUR/2026-02-10/90/P,0.22
2025-02-10,EQUITY_OPTION/RATE_LNVOL/SX/EUR/2026-02-10/110/C,0.18
2025-02-10,EQUITY_OPTION/RATE_LNVOL/SX/EUR/2026-02-10/110/P,0.19
2025-02-10,EQUITY_OPTION/RATE_LNVOL/SX/EUR/30D/ATMF,0.2
2025-02-10,SWAPTION/RATE_NVOL/EUR/18M/10Y/ATM,0.007
2025-02-10,SWAPTION/RATE_NVOL/EUR/18M/10Y/Smile/0.01,0.001
2025-02-10,SWAPTION/RATE_NVOL/USD/SOFR/5Y/2Y/ATM,0.009
"""


def read(reader, content, findings=None, **choices):
    file = File("quotes.csv", content.encode() if isinstance(content, str) else content)
    return reader(file, QuoteChoices(**choices), findings or Findings())


@pytest.mark.parametrize(
    "text",
    [
        "term,moneyness,implied_volatility\n2,0.9,0.2\n0.2,1.1,0.25\n",
        "Quotes of Friday\n\nTerm;Moneyness;Implied volatility\n24M;90%;20%\n73 d;110%;25,0%\n",
        "days,strike,forward,vol\n730,180,200,0.2\n73,110,100,0.25\n",
        "days,strike,spot,implied_volatility\n730,90,100,0.2\n73,110,100,0.25\n",
        "term,strike,spot,zero_rate,dividend,implied_volatility\n"
        f"2,{90 * np.exp(0.04)},100,0.03,0.01,0.2\n0.2,{110 * np.exp(-0.002)},100,0,0.01,0.25\n",
    ],
)
def test_each_layout_gives_the_same_options_in_order_of_term(text):
    quotes = read(read_options, text)
    assert np.array([quotes.term, quotes.moneyness, quotes.volatility]).T.ravel() == approx(
        [0.2, 1.1, 0.25, 2, 0.9, 0.2]
    )


def test_a_workbook_may_mix_numbers_with_tenors():
    saved = io.BytesIO()
    pd.DataFrame({"expiry": ["6M", 2], "tenor": [5, "10Y"], "normal_volatility": 0.007}).to_excel(saved, index=False)
    quotes = read(read_swaptions, saved.getvalue())
    assert [*quotes.term, *quotes.tenor] == [0.5, 2, 5, 10]


def test_ranges_choose_quotes_and_rows_are_remembered():
    text = "term,moneyness,implied_volatility\n0.1,1,0.2\n1,0.5,0.2\n1,1,0.2\n"
    assert read(read_options, text, terms=[1, 5], moneyness=[0.8, 1]).rows.tolist() == [4]
    with pytest.raises(InputError, match="no quote in the chosen ranges"):
        read(read_options, text, terms=[2, 5])


def test_a_rate_under_an_unknown_header_is_not_passed_over_in_silence():
    findings = Findings()
    read(read_options, "term,strike,spot,interest,implied_volatility\n1,90,100,0.03,0.2\n", findings)
    assert findings.warnings == ["quotes.csv: zero_rate and dividend taken as 0; not read: interest"]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_options, "term,moneyness,implied_volatility\n1,1,20", "row 2, column implied_volatility: '20' is more"),
        (read_options, "term,moneyness,implied_volatility\n1,90,0.2", "write 90% as 0.9"),
        (read_options, "term,moneyness,implied_volatility\n365,1,0.2", "more than 100 years"),
        (read_options, "term,moneyness,implied_volatility\n0,1,0.2", "not a time from today"),
        (read_options, "term,moneyness,implied_volatility\n1,1,", "is empty"),
        (read_options, "term,strike,implied_volatility\n1,90,0.2", "no column is headed 'spot'"),
        (read_options, "term,strike,spot,zero_rate,implied_volatility\n1,90,100,3,0.2", "write 3% as 0.03"),
        (read_swaptions, "expiry,tenor,normal_volatility\n1,5,70", "write 70 basis points as 0.007"),
        (read_swaptions, "expiry,tenor,normal_volatility\n1,18M,0.007", "'18M' is not a whole number of years"),
        (read_swaptions, "expiry,1Y,5Y\n1Y,0.007,0.007", "has a column for each tenor"),
        (read_swaptions, ORE, "has quotes in EUR and USD"),
        (read_options, ORE.replace("15.4", "n/a"), "row 3: 'n/a' is not a strike or a price"),
        (read_options, ORE.replace("2025-02-10", "2025-02-07", 2), "quotes of 2 dates"),
    ],
)
def test_faults_name_their_place_and_the_cure(reader, text, message):
    with pytest.raises(InputError) as raised:
        read(reader, text)
    assert message in str(raised.value)


def test_ore_options_are_those_out_of_the_money_against_the_forward_of_parity():
    findings = Findings()
    quotes = read(read_options, ORE, findings)
    assert quotes.moneyness == approx([90 / 102, 110 / 102])
    assert [*quotes.term, *quotes.volatility, *quotes.rows] == [1, 1, 0.22, 0.18, 8, 9]
    assert "1 volatilities are left out" in findings.warnings[0]


@pytest.mark.parametrize(("currency", "expected"), [("eur", [1.5, 10, 0.007]), ("USD", [5, 2, 0.009])])
def test_ore_swaptions_are_those_at_the_money_in_one_currency(currency, expected):
    quotes = read(read_swaptions, ORE, currency=currency)
    assert [*quotes.term, *quotes.tenor, *quotes.volatility] == expected


@needs_shared
def test_ores_own_sample_files_are_read():
    folder = SHARED / "data/options"
    options = read(read_options, (folder / "ore_20250210_eurostoxx50_options.csv").read_bytes())
    assert len(np.unique(options.term)) == 28
    assert len(read(read_swaptions, (folder / "ore_20250210_swaption_vols.csv").read_bytes(), currency="EUR")) == 280
