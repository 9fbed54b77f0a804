import math

import numpy as np
import pytest
from pytest import approx

from models.bases.curve import Curve
from models.bases.mortality import AgeRates, Makeham, Mortality, Table
from models.time import Timeline
from support import MAKEHAM


def chances(basis, age, steps, per_year=1, duration=0.0):
    return basis.death_chances(np.array([0]), np.array([age]), np.array([duration]), Timeline(steps, per_year))[0]


@pytest.mark.parametrize(("age", "annuity"), [(60.0, 14.90407), (65.0, 13.5498)])
def test_makeham_gives_the_textbook_annuities(age, annuity):
    alive = np.append(1, np.cumprod(1 - chances(Mortality((Makeham(**MAKEHAM),)), age, 80)))
    assert alive @ 1.05 ** -np.arange(81) == approx(annuity, abs=5e-5 if age == 65 else 5e-6)


def test_textbook_pure_endowment(run):
    results = run([{"product": "pure_endowment", "term": 20, "fund_value": 0, "guarantee": 1}], rates={"flat": 0.05})
    assert results["value"].item() == approx(0.295076, abs=5e-7)


TABLE = Table(AgeRates(60, np.array([0.1, 0.2, 0.4])))


def test_a_step_across_a_birthday_takes_each_age_for_its_part():
    assert chances(Mortality((TABLE,)), 60.75, 1, 2)[0] == approx(1 - 0.9**0.25 * 0.8**0.25)


def test_everybody_dies_past_the_last_age_whatever_the_multiplier():
    assert chances(Mortality((TABLE,), multiplier=0.5), 61.0, 3) == approx([0.1, 0.2, 1])


def test_a_rate_of_one_kills_all_in_the_step_that_reaches_it():
    assert chances(Mortality((Table(AgeRates(60, np.array([0.1, 1.0]))),)), 60.3, 2, 2) == approx([1 - 0.9**0.5, 1])


def test_the_multiplier_acts_on_the_annualised_rate_and_is_capped():
    assert chances(Mortality((TABLE,), multiplier=3), 61.75, 2, 4) == approx([1 - 0.4**0.25, 1])


def test_select_rates_last_for_their_period_from_the_issue_age():
    select = AgeRates(59, np.array([[0.01, 0.02], [0.03, 0.04]]))
    assert chances(Mortality((Table(TABLE.ultimate, select),)), 60.0, 2, duration=1.0) == approx([0.02, 0.2])


def test_improvement_runs_from_the_base_year_to_each_birthday():
    improved = TABLE.improved(AgeRates(60, np.array([0.01, 0.02])), years=10.0)
    assert chances(Mortality((improved,)), 60.0, 3) == approx([0.1 * 0.99**10, 0.2 * 0.98**11, 0.4 * 0.98**12])


def test_discount_factors_are_log_linear_then_at_the_last_forward():
    curve = Curve(np.array([1.0, 3.0]), np.array([-0.01, 0.02]))
    one, three = 0.99**-1, 1.02**-3
    expected = [1, math.sqrt(one), math.sqrt(one * three), three * three / one]
    assert curve.discount(np.array([0, 0.5, 2, 5])) == approx(expected)


def test_whole_life_ends_where_nobody_is_left(run):
    results = run([{"product": "term", "term": 9999}, {"product": "pure_endowment", "term": 9999}])
    assert results["value"].values == approx([100, 0], abs=1e-9)
