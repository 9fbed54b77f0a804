"""Read the mortality basis: death rates and improvement scales, from XTbML or from plain tables."""

import datetime
import re
from dataclasses import replace

import numpy as np

from models.bases.mortality import AgeRates, AgeYearRates, Mortality, MortalitySettings, Table
from models.errors import Findings
from models.time import DAYS_PER_YEAR
from storage.readers.bases import xtbml
from storage.readers.bases.death_rates import death_table
from storage.readers.bases.life_table_columns import DEATH_FUNCTIONS, SCALE_FUNCTIONS
from storage.readers.bases.life_tables import read_life_table
from storage.readers.bases.published import PublishedRates
from storage.readers.files import File, Inputs
from storage.readers.tables.formats import is_xml

# The Society of Actuaries' content types.
_DEATH_RATES = r"(?i)^(?!.*(factor|accident)).*(mortality|\bCSO\b|life table|group life)"
_SCALE = r"(?i)projection scale|improvement"
_LARGEST_IMPROVEMENT = 0.2


def read_mortality(settings: MortalitySettings, today: datetime.date, inputs: Inputs, findings: Findings) -> Mortality:
    """Return the basis that `[mortality]` describes, as it stands on the valuation date `today`."""
    if settings.makeham:
        return Mortality((settings.makeham,), settings.multiplier)
    valuation_year = today.year + (today - datetime.date(today.year, 1, 1)).days / DAYS_PER_YEAR
    faults, tables, scales = Findings(), [], []
    for sex, given in settings.files.items():
        with faults.collecting():
            tables.append(read_death_rates(inputs.read(given), sex, settings.year, valuation_year, findings))
    for sex, given in settings.improvement.files.items() if settings.improvement else ():
        with faults.collecting():
            scales.append(read_scale(inputs.read(given), sex, findings))
    faults.stop_if_faulty()
    if settings.age_basis:
        tables = [replace(table, nearest_birthday=settings.age_basis == "nearest") for table in tables]
    if settings.improvement:
        if any(table.by_year for table in tables):
            raise inputs.read(next(iter(settings.files.values()))).fault(
                "is projected by calendar year already; pick its base year with mortality.year, or remove the scale"
            )
        years = valuation_year - settings.improvement.base_year
        sexes = range(max(len(tables), len(scales)))
        tables = [tables[sex % len(tables)].improved(scales[sex % len(scales)], years) for sex in sexes]
    return Mortality(tuple(tables), settings.multiplier)


def read_death_rates(file: File, sex: str, year: int | None, valuation_year: float, findings: Findings) -> Table:
    """Return a file's death rates for "male", "female" or everybody ("table"), and for any one calendar `year`."""
    if is_xml(file):
        document = xtbml.Document(file)
        _require_death_rates(file, document.content_type, document.name)
        published = document.rates(sex)
    else:
        published = read_life_table(file, sex, DEATH_FUNCTIONS, year, findings)
        _require_death_rates(file, published.content_type, published.title[:100])
    table = death_table(published, year, valuation_year, findings)
    _warn_of_other_sex(published, sex, "mortality", findings)
    return replace(table, valuation_year=valuation_year)


def read_scale(file: File, sex: str, findings: Findings) -> AgeRates:
    """Return a file's yearly improvements in mortality, by age or by age and calendar year."""
    if is_xml(file):
        document = xtbml.Document(file)
        _require_scale(file, document.content_type, document.name)
        published = document.rates(sex)
    else:
        published = read_life_table(file, sex, SCALE_FUNCTIONS, None, findings)
        _require_scale(file, published.content_type, published.title[:100])
    if published.select or published.function in DEATH_FUNCTIONS.values():
        raise published.fault("holds figures which are death rates, not improvements; name it under [mortality]")
    scale = _without_empty_ends(published)
    if (largest := np.abs(scale.rates).max()) > _LARGEST_IMPROVEMENT:
        raise published.fault(
            f"has rates up to {largest:g}, which are death rates or percentages; an improvement of 1% a year is written"
            " 0.01"
        )
    _warn_of_other_sex(published, sex, "mortality.improvement", findings)
    _warn_of_odd_scale(published, scale, findings)
    return replace(scale, rates=-np.expm1(-scale.rates)) if published.function == "trend" else scale


def _require_death_rates(file: File, content_type: str, title: str) -> None:
    """Raise `InputError` if the file's content type is not one of mortality."""
    if re.search(_SCALE, content_type):
        raise file.fault(f"holds improvement rates ({title}), not death rates; name it under [mortality.improvement]")
    if content_type and not re.search(_DEATH_RATES, content_type):
        raise file.fault(f"holds {content_type} ({title}), not death rates; give a table of mortality from all causes")


def _require_scale(file: File, content_type: str, title: str) -> None:
    """Raise `InputError` if the file's content type is not that of an improvement scale."""
    if content_type and not re.search(_SCALE, content_type):
        kind = ", which are death rates" if re.search(_DEATH_RATES, content_type) else ""
        raise file.fault(f"holds {content_type} ({title}){kind}, and no improvement scale; give a Projection Scale")


def _without_empty_ends(published: PublishedRates) -> AgeRates:
    """Return a scale from its first age with a rate to its last, or raise `InputError` if one is missing between."""
    scale = published.rates
    filled = np.flatnonzero(~np.isnan(scale.rates).reshape(len(scale.rates), -1).all(axis=1))
    if not filled.size:
        raise published.fault("holds no rates")
    scale = replace(scale, first_age=scale.first_age + int(filled[0]), rates=scale.rates[filled[0] : filled[-1] + 1])
    for place in np.argwhere(np.isnan(scale.rates))[:1]:
        year = f" in {scale.first_year + place[1]}" if isinstance(scale, AgeYearRates) else ""
        raise published.fault(f"has no rate for age {scale.first_age + place[0]}{year}; fill in every one")
    return scale


def _warn_of_other_sex(published: PublishedRates, sex: str, section: str, findings: Findings) -> None:
    """Warn if a table is given for one sex, but names the other."""
    if sex != "table" and published.sex not in (sex, None):
        findings.warn(f"{published.source}: is given as {section}.{sex}, but its title says {published.sex}")


def _warn_of_odd_scale(published: PublishedRates, scale: AgeRates, findings: Findings) -> None:
    """Warn if the scale seems to have another sign or formula than ours, or to be death rates."""
    source, rates = published.source, scale.rates
    if (rates < 0).mean() > 0.75:
        findings.warn(f"{source}: its rates are mostly negative, so mortality worsens; an improvement is positive")
    if published.function != "trend" and re.search(r"\bF(_\d)?\([xy]\)|(?i:trend factors)", published.title):
        findings.warn(
            f"{source}: its rates s were applied as (1 − s)^t. If they are a trend F for exp(−F t), as the DAV's are,"
            " give their column as trend"
        )
    if rates.ndim == 1 and len(adults := rates[scale.ages >= 40]) > 10:
        doubling = adults[0] > 0 and (np.diff(adults) > 0).all() and adults[-1] > 2 * adults[0]
        if doubling and not published.content_type:
            findings.warn(f"{source}: its rates rise at every age, like death rates; check that it is a scale")
