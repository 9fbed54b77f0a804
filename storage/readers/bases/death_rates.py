"""Turn a published table into death rates, having checked that it can be a table of mortality."""

import re
from dataclasses import replace

import numpy as np

from kernels.arrays import Floats
from models.bases.mortality import AgeRates, AgeYearRates, Table
from models.errors import Findings
from storage.readers.bases.published import PublishedRates

_OTHER_DECREMENTS = r"(?i)\b(lapse|surrender|withdrawal|persistency|remarriage|incidence|recovery)"
_AGE_BASIS = r"(?i)\b((?P<nearest>A\.?N\.?B|nearest|near birthday)|(?P<next>next birthday)|ALB|last birthday)\b"
_SMALLEST_RADIX = 1000  # of a table of survivors
_AS_A_SCALE = "name it under [mortality.improvement]"
_OLD_AGE = 80
_LOWEST_IN_OLD_AGE = 0.05  # death rates rise above this, and improvement rates do not
_HIGHEST_CENTRAL_RATE = 12  # a lone death early in the year, among the very old


def death_table(published: PublishedRates, year: int | None, valuation_year: float, findings: Findings) -> Table:
    """Return the death rates of one calendar `year`, or else of each year as it comes if the table is projected."""
    _require_mortality(published)
    unlabelled = not (published.function or published.content_type or published.select)
    if unlabelled and (published.rates.rates[0] >= _SMALLEST_RADIX).any():
        findings.warn(f"{published.source}: its figures are too large for rates, and were read as survivors, lx")
        published = replace(published, function="lx")
    rates = _of_year(published, year, valuation_year, findings)
    if isinstance(rates, AgeYearRates):
        by_year = replace(rates, rates=_chances(published, rates))
        ultimate = AgeRates(rates.first_age, by_year.rates[:, int(valuation_year) - rates.first_year])
    else:
        by_year, ultimate = None, _by_age(published, rates)
    _require_shape_of_mortality(published, ultimate)
    select = published.select and replace(published.select, rates=_chances(published, published.select))
    if by_year is None:
        ultimate = _without_padding(ultimate)
    if select:
        ultimate = _by_attained_age(published.source, ultimate, select, findings)
    _warn_of_odd_rates(published.source, ultimate, findings)
    basis = re.search(_AGE_BASIS, published.title.replace("_", " "))
    if basis and basis["next"]:
        findings.warn(f"{published.source}: is by age next birthday, but q(x) was applied from the xth birthday on")
    return Table(ultimate, select, by_year=by_year, nearest_birthday=bool(basis and basis["nearest"]))


def _require_mortality(published: PublishedRates) -> None:
    """Raise `InputError` if the table's headers or title say that it holds something else."""
    title = published.title.replace("_", " ")
    if published.content_type:
        title = title.partition(". ")[0]  # its name; a description may mention the study that it came from
    if published.function in ("improvement", "trend"):
        raise published.fault(f"holds improvement rates, not death rates; {_AS_A_SCALE}")
    other = re.search(_OTHER_DECREMENTS, title)
    if "plus waiver" in title.lower() or (other and not re.search(r"(?i)mortality|death|life table|\bqx", title)):
        raise published.fault(f"holds {title[:100]!r}, which are not death rates; give a table of mortality")
    figures = published.rates.rates[~np.isnan(published.rates.rates)]
    if not figures.size:
        raise published.fault("holds no rates")
    if re.search(r"(?i)\bfactors\b", title) and not published.function and figures.min() > 0.2:
        raise published.fault(f"holds factors ({title[:100]}), not death rates; give the table that they apply to")
    if re.search(r"(?i)\babridged\b", title) and published.content_type:
        raise published.fault(f"holds an abridged table ({title[:100]}); give one with a rate for every age")


def _of_year(published: PublishedRates, year: int | None, valuation_year: float, findings: Findings) -> AgeRates:
    """Return one year's rates by age, or every year's if none is picked and the table reaches into the future."""
    rates, source = published.rates, published.source
    if not isinstance(rates, AgeYearRates):
        if year is not None and not published.content_type:
            raise published.fault("has no column of years to pick from; remove mortality.year")
        if year is not None:
            findings.warn(f"{source}: is one table, so mortality.year picks nothing from it")
        return rates
    held = rates.first_year + np.flatnonzero(~np.isnan(rates.rates).all(axis=0))
    if year in held or (year is None and len(held) == 1):
        return AgeRates(rates.first_age, rates.rates[:, (year or held[0]) - rates.first_year])
    by_birth = re.search(r"(?i)cohort|generation table|year of birth|birth year", published.title)
    projected = held[0] <= valuation_year < held[-1] and not np.isnan(rates.rates).any()
    if year is not None or by_birth or not projected or published.function == "lx":
        raise published.fault(f"holds life tables for {held[0]} to {held[-1]}; pick one with mortality.year")
    findings.warn(
        f"{source}: each age takes the rate of the calendar year in which it is reached, and {held[-1]}'s from then on."
        " For one year's rates throughout, give mortality.year"
    )
    return rates


def _by_age(published: PublishedRates, rates: AgeRates) -> AgeRates:
    """Return the chance of death at each age from the first that has a figure to the last."""
    filled = np.flatnonzero(~np.isnan(rates.rates))
    first_age, figures = rates.first_age + int(filled[0]), rates.rates[filled[0] : filled[-1] + 1]
    for gap in np.flatnonzero(np.isnan(figures))[:1]:
        if published.function == "mx" and first_age + gap > 100:  # nobody was exposed at this age
            figures = figures[:gap]
            break
        raise published.fault(f"has no rate for age {first_age + gap}; every age from the first to the last needs one")
    falling = len(figures) > 10 and figures[0] >= 1 and figures[-1] < figures[0] / 2 and np.median(np.diff(figures)) < 0
    if published.function == "lx" or (published.content_type and falling):
        return AgeRates(first_age, _from_survivors(published, first_age, figures))
    return AgeRates(first_age, _chances(published, AgeRates(first_age, figures)))


def _from_survivors(published: PublishedRates, first_age: int, survivors: Floats) -> Floats:
    """Return q(x) = 1 − l(x+1)/l(x), at each age that has survivors and a figure for the next."""
    for step in np.flatnonzero((np.diff(survivors) > 0) | (survivors[1:] < 0))[:1]:
        raise published.fault(
            f"holds survivors ({published.title[:100]}), but they go from {survivors[step]:g} to"
            f" {survivors[step + 1]:g} at age {first_age + step + 1}; lx can neither rise nor be negative"
        )
    alive = survivors[:-1] > 0
    if not alive.any():
        raise published.fault("needs survivors at two ages or more to give a death rate")
    return 1 - survivors[1:][alive] / survivors[:-1][alive]


def _chances(published: PublishedRates, rates: AgeRates) -> Floats:
    """Return the chances of death that the figures stand for, or raise `InputError` if one is out of range."""
    central = published.function == "mx"
    for place in np.argwhere((rates.rates < 0) | (rates.rates > (_HIGHEST_CENTRAL_RATE if central else 1)))[:1]:
        raise published.fault(
            f"the rate at age {rates.first_age + place[0]} is {rates.rates[tuple(place)]:g}; death rates lie between 0"
            " and 1, so divide any that are per hundred or per thousand, and head survivors lx"
        )
    if central:
        return -np.expm1(-rates.rates)
    return 1 - rates.rates if published.function == "px" else rates.rates


def _require_shape_of_mortality(published: PublishedRates, ultimate: AgeRates) -> None:
    """Raise `InputError` if the rates fall with age, as those of improvement, of survival and of lapse do."""
    rates, old = ultimate.rates, ultimate.rates[ultimate.ages >= _OLD_AGE]
    if old.size and rates[-1] < rates.max() / 2 and old.max() < _LOWEST_IN_OLD_AGE and not _rises_to_its_end(rates):
        raise published.fault(f"its rates fall at the oldest ages, like an improvement scale's; {_AS_A_SCALE}")
    if len(rates) > 10 and rates[0] > 0.9 and np.median(np.diff(rates)) < 0:
        raise published.fault("its rates start near 1 and fall, like chances of survival; head them px or lx")


def _without_padding(ultimate: AgeRates) -> AgeRates:
    """Return the rates without the zeros that fill a column after the table's last age."""
    rates = np.trim_zeros(ultimate.rates, "b")
    ended = len(rates) and (ultimate.first_age + len(rates) > _OLD_AGE or rates[-1] == 1 or _rises_to_its_end(rates))
    return replace(ultimate, rates=rates) if ended else ultimate


def _rises_to_its_end(rates: Floats) -> bool:
    """Return whether the last ten rates before any zeros each exceed the one before, as no improvements do."""
    last = np.trim_zeros(rates, "b")[-11:]
    return len(last) > 10 and bool((np.diff(last) > 0).all())


def _by_attained_age(source: str, ultimate: AgeRates, select: AgeRates, findings: Findings) -> AgeRates:
    """Return the ultimate rates by attained age, though some tables label them by the issue age of their select row.

    The last select rate is near the ultimate rate of the same attained age, which shows how the table is labelled.
    """
    period = select.rates.shape[1]

    def last_select_over_ultimate(years_on: int) -> float:
        ages = select.ages + years_on
        usable = (
            (select.ages >= 30) & np.isin(ages, ultimate.ages) & (select.rates[:, -1] > 0) & (ultimate.at(ages) > 0)
        )
        return float(np.median(select.rates[usable, -1] / ultimate.at(ages[usable]))) if usable.any() else np.nan

    at_attained_age, at_issue_age = last_select_over_ultimate(period - 1), last_select_over_ultimate(0)
    if not at_attained_age < (0.75 if np.array_equal(select.ages, ultimate.ages) else 0.45):
        return ultimate
    found = f"{source}: the last select rates are only {at_attained_age:.0%} of the ultimate rates at the same ages"
    if at_attained_age < 0.45 and 0.6 < at_issue_age < 1.1 and ultimate.first_age == select.first_age:
        findings.warn(
            f"{found}. The ultimate rates were taken to be labelled by issue age, so the one at x serves age"
            f" x + {period}; check this against the table's source"
        )
        return replace(ultimate, first_age=ultimate.first_age + period)
    findings.warn(f"{found}; check that the ultimate rates are labelled by attained age, as they were taken to be")
    return ultimate


def _warn_of_odd_rates(source: str, ultimate: AgeRates, findings: Findings) -> None:
    """Warn if the table ends young, if its rates fall in old age, or if adults have a rate of 0."""
    rates, last_age = ultimate.rates, int(ultimate.ages[-1])
    if last_age < 100 and rates[-1] < 1:
        findings.warn(f"{source}: ends at age {last_age}, so everybody is taken to die on turning {last_age + 1}")
    if last_age >= _OLD_AGE and rates[-1] < rates.max() / 2 and rates.max() < 1:
        peak = ultimate.ages[rates.argmax()]
        findings.warn(f"{source}: the rates fall from {rates.max():.3g} at age {peak} to {rates[-1]:.3g} at {last_age}")
    if rates.any() and (ages := ultimate.ages[(rates == 0) & (ultimate.ages >= 20)]).size:
        findings.warn(f"{source}: the rate is 0 at {ages.size} ages from {ages[0]} to {ages[-1]}, so nobody dies there")
