import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from models.bases.curve import Curve
from models.bases.extrapolation import Extrapolation, LiquidRates
from models.solvency.interest import AMENDED_DOWN, AMENDED_UP, ORIGINAL_UP
from support import SHARED, faults, needs_shared, write_run
from support.tables import workbook

RULE = {"first_smoothing_point": 20, "ultimate_rate": 0.033}
MATURITIES = np.array([1.0, 10, 15, 20, 30])
RATES = np.array([0.01, 0.02, 0.022, 0.025, 0.024])


def spots(curve, years):
    years = np.array(years, dtype=float)
    return curve.discount(years) ** (-1 / years) - 1


def curve_of(maturities=MATURITIES, rates=RATES, **rule):
    return Curve.extrapolated(LiquidRates.of_market(maturities, rates, Extrapolation(**RULE | rule)))


@needs_shared
def test_eiopas_worked_example_is_reproduced_with_both_stresses():
    inputs = pd.read_csv(SHARED / "data" / "solvency2" / "extrapolation_2027_example_inputs.csv")
    maturities, weights, rates = inputs.to_numpy().T
    curve = curve_of(maturities, rates - 0.001, weights=np.column_stack([maturities, weights]).tolist())
    for shock, forward in ((AMENDED_UP, 0.040080833262401), (AMENDED_DOWN, 0.009993603597301)):
        stressed = curve.liquid.shifted(shock._move(maturities, rates - 0.001))
        assert stressed.last_liquid_forward == approx(forward, abs=1e-12)
    years, up, down = [20, 25, 30, 40, 50], AMENDED_UP.stressed(curve), AMENDED_DOWN.stressed(curve)
    assert 100 * spots(up, [21]) == approx(4.761, abs=5e-4)
    assert 100 * spots(curve, years) == approx([3.133, 3.157, 3.176, 3.204, 3.223], abs=5e-4)
    assert 100 * spots(up, years) == approx([4.796, 4.625, 4.476, 4.251, 4.099], abs=5e-4)
    assert 100 * spots(down, years) == approx([1.0665, 1.152, 1.325, 1.670, 1.936], abs=5e-4)


@pytest.mark.parametrize("speed", [0.02, 0.11, 0.7])
@pytest.mark.parametrize("adjustment", [0, 0.002])
def test_forward_rates_decay_from_the_last_liquid_one_to_the_ultimate(speed, adjustment):
    curve = curve_of(speed=speed, weights=[[20, 0.25], [30, 0.75]], volatility_adjustment=adjustment)
    last = 0.25 * np.log(1.025**20 / 1.022**15) / 5 + 0.75 * np.log(1.024**30 / 1.025**20) / 10
    last += 0.25 * np.log1p(adjustment)
    midpoints = (np.arange(130_000) + 0.5) / 1000
    forwards = np.log(1.033) + (last - np.log(1.033)) * np.exp(-speed * midpoints)
    expected = (1.025 * (1 + adjustment)) ** -20 * np.exp(-forwards.cumsum()[999::1000] / 1000)
    assert curve.discount(np.arange(21.0, 151)) == approx(expected, rel=1e-7)
    assert spots(curve.without_adjustment(), [1, 10, 15, 20]) == approx(RATES[:4])


def test_a_shift_moves_every_rate_and_is_stressed_with_them():
    curve = curve_of()
    assert spots(curve.shifted(0.01), [10, 60]) == approx(spots(curve, [10, 60]) + 0.01)
    assert spots(AMENDED_UP.stressed(curve.shifted(0.01)), [10]) == approx(0.03 * 1.3 + 0.0105)


def test_before_2027_the_extrapolated_part_is_stressed_like_the_rest():
    curve = curve_of()
    assert spots(ORIGINAL_UP.stressed(curve), [90]) == approx(spots(curve, [90]) + 0.01)


def test_the_floor_is_applied_after_extrapolating():
    stressed = AMENDED_DOWN.stressed(curve_of(rates=np.full(5, -0.02)))
    assert spots(stressed, [1, 20, 21]) == approx([-0.0125, -0.00893, -0.00893])


def test_a_published_curve_moves_by_the_change_in_its_extrapolation(tmp_path, read):
    years = np.arange(1.0, 151)
    published = 0.02 + 0.012 * (1 - np.exp(-years / 30))
    top = [[], ["", "Main menu", "Euro"], ["", "", "EUR_31_03_2027_SWP"], [], ["", "LLP", 20], [], ["", "UFR", 3.3]]
    rows = [*top, [], [], [], *(["", year, rate] for year, rate in zip(years, published, strict=True))]
    (tmp_path / "curve.xlsx").write_bytes(workbook(RFR_spot_no_VA=rows))
    rates = {"curve": "curve.xlsx", "country": "Euro"}
    curve = read(rates=rates, valuation_date=datetime.date(2027, 3, 31)).assumptions.curve

    def at_forty(at_15, at_20, ultimate):
        last = np.log((1 + at_20) ** 20 / (1 + at_15) ** 15) / 5
        forward = np.log1p(ultimate) + (last - np.log1p(ultimate)) * (1 - np.exp(-2.2)) / 2.2
        return np.expm1((np.log1p(at_20) + forward) / 2)

    raised = published[14] * 1.28 + 0.0098, published[19] * 1.25 + 0.0088
    move = at_forty(*raised, 0.0345) - at_forty(published[14], published[19], 0.033)
    assert spots(curve, years) == approx(published)
    assert spots(AMENDED_UP.stressed(curve), [15, 20, 40]) == approx([*raised, published[39] + move])


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        ({"first_smoothing_point": 25}, "curve.csv: has no rate at 25 years"),
        ({"weights": [[20, 0.5], [40, 0.5]]}, "no rate at 40 years"),
        ({"weights": [[20, 33], [30, 67]]}, "add up to 100"),
        ({"weights": [[10, 0.5], [20, 0.5]]}, "before the first smoothing point"),
        ({"weights": [[20, 0.5], [20, 0.5]]}, "twice"),
        ({"ultimate_rate": 3.3}, "write 0.033"),
    ],
)
def test_a_rule_that_does_not_fit_the_curve_is_refused(tmp_path, rule, complaint):
    (tmp_path / "curve.csv").write_text("maturity,spot\n10,0.02\n20,0.025\n30,0.024\n")
    assert complaint in faults(write_run(tmp_path, rates={"curve": "curve.csv", "extrapolation": RULE | rule}))


def test_a_flat_rate_cannot_be_extrapolated(tmp_path):
    assert "give that file as curve" in faults(write_run(tmp_path, rates={"flat": 0.03, "extrapolation": RULE}))
