"""This module fills the templates of the SCR and the MCR.

There are no discretionary benefits, so each net amount equals its gross one.
"""

from models.solvency import rules as law
from storage.reports.qrt.template import Row, Stored, Template, one_column
from storage.reports.stored import labels

_STRESS_COLUMNS = {
    "C0020": "Assets before",
    "C0030": "Liabilities before",
    "C0040": "Assets after",
    "C0050": "Liabilities after, net",
    "C0060": "Net charge",
    "C0070": "Liabilities after, gross",
    "C0080": "Gross charge",
}


def _charge(code: str, label: str, amount: float) -> Row:
    """Return a row of S.26 that has a charge alone."""
    return Row(code, label, {"C0060": amount, "C0080": amount})


def _stress(stored: Stored, code: str, label: str, *stresses: str) -> Row:
    """Return a row of S.26, with the balance sheet before and after a stress or several currencies' stresses."""
    assets, assets_rise, liabilities, loss = (
        sum(stored(f"stress_{name}", stress=stress) for stress in stresses)
        for name in ("assets", "assets_rise", "liabilities", "loss")
    )
    if len(stresses) > 1:  # a row that holds several currencies still counts once
        liabilities = stored("best_estimate", provision_part="exposed_to_currency")
    after = liabilities + assets_rise + loss
    amounts = assets, liabilities, assets + assets_rise, after, max(loss, 0.0), after, max(loss, 0.0)
    return Row(code, label, dict(zip(_STRESS_COLUMNS, map(float, amounts), strict=True)))


def standard_formula(stored: Stored) -> Template:
    """Return S.25.01."""
    modules = (
        ("R0010", "Market risk", stored.scr("market")),
        ("R0020", "Counterparty default risk", stored.scr("counterparty")),
        ("R0030", "Life underwriting risk", stored.scr("life")),
        ("R0040", "Health underwriting risk", stored.scr("health")),
        ("R0060", "Diversification", stored.diversification("basic", law.BASIC_MODULES)),
        ("R0100", "Basic SCR", stored.scr("basic")),
    )
    rows = [Row(code, label, {"C0030": amount, "C0040": amount}) for code, label, amount in modules]
    rows += one_column(
        "C0100",
        ("R0130", "Operational risk", stored.scr("operational")),
        ("R0140", "Loss-absorbing capacity of technical provisions", 0.0),
        ("R0150", "Loss-absorbing capacity of deferred taxes", -stored.scr("tax_absorption")),
        ("R0200", "SCR before capital add-ons", stored.scr("total")),
        ("R0220", stored.named("SCR"), stored.scr("total")),
    )
    not_filled = (
        "Non-life risk (R0050), intangible assets (R0070), capital add-ons (R0210), ring-fenced funds, and the tables"
        " that justify the loss-absorbing capacity of deferred taxes."
    )
    columns = {"C0030": "Net", "C0040": "Gross", "C0100": "Value"}
    return Template("S.25.01", "SCR by the standard formula", columns, rows, not_filled)


def market_risk(stored: Stored) -> Template:
    """Return S.26.01. Each foreign currency stands in the row of the direction in which it loses."""
    stresses = labels(stored.results, "stress")
    currencies = [name for name in stresses if name.startswith("currency_") and stored("stress_binds", stress=name)]
    rows = [
        _charge("R0100", "Interest rate risk", stored.scr("interest")),
        _stress(stored, "R0110", "Interest rates down", "interest_down"),
        _stress(stored, "R0120", "Interest rates up", "interest_up"),
        _charge("R0200", "Equity risk", stored.scr("equity")),
        _stress(stored, "R0210", "Type 1 equities", "equity_type_1"),
        _stress(stored, "R0221", "Type 1 equities, other than long-term", "equity_type_1"),
        _stress(stored, "R0250", "Type 2 equities", "equity_type_2"),
        _stress(stored, "R0261", "Type 2 equities, other than long-term", "equity_type_2"),
        _stress(stored, "R0300", "Property risk", "property"),
        _charge("R0400", "Spread risk", stored.scr("spread")),
        _stress(stored, "R0410", "Bonds and loans", "spread"),
        _stress(stored, "R0412", "Bonds and loans, other than infrastructure", "spread"),
        _charge("R0500", "Market risk concentrations", stored.scr("concentration")),
        _charge("R0600", "Currency risk", stored.scr("currency")),
        *(
            _stress(stored, code, f"Foreign currencies {way}", *losing)
            for code, way in (("R0610", "up"), ("R0620", "down"))
            if (losing := [name for name in currencies if name.endswith(f"_{way}")])
        ),
        _charge("R0700", "Diversification", stored.diversification("market", law.MARKET_MODULES)),
        _charge("R0800", "Total market risk", stored.scr("market")),
    ]
    not_filled = (
        "Long-term, strategic and infrastructure holdings, credit derivatives, securitisations, and the assets behind"
        " an entered module. Each foreign currency is in R0610 or R0620, whichever is its loss."
    )
    return Template("S.26.01", "Market risk", _STRESS_COLUMNS, rows, not_filled)


def life_risk(stored: Stored) -> Template:
    """Return S.26.03, whose liabilities are those of the rows that each stress is applied to."""
    rows = [
        _stress(stored, "R0100", "Mortality risk", "mortality"),
        _stress(stored, "R0200", "Longevity risk", "longevity"),
        _charge("R0300", "Disability-morbidity risk", stored.scr("disability")),
        _charge("R0400", "Lapse risk", stored.scr("lapse")),
        _stress(stored, "R0410", "Lapse rates up", "lapse_up"),
        _stress(stored, "R0420", "Lapse rates down", "lapse_down"),
        _stress(stored, "R0430", "Mass lapse", "lapse_mass"),
        _stress(stored, "R0500", "Life expense risk", "expense"),
        _stress(stored, "R0700", "Life catastrophe risk", "catastrophe"),
        _charge("R0800", "Diversification", stored.diversification("life", law.LIFE_MODULES)),
        _charge("R0900", "Total life underwriting risk", stored.scr("life")),
    ]
    not_filled = (
        "Revision risk (R0600), and the liabilities behind disability risk. No asset moves in these stresses, and"
        " the liabilities after a mass lapse include what it pays."
    )
    return Template("S.26.03", "Life underwriting risk", _STRESS_COLUMNS, rows, not_filled)


def operational_risk(stored: Stored) -> Template:
    """Return S.26.06, for an undertaking whose business is all unit-linked."""
    year = "last year's" if stored.provided("last_year_expenses") else "next year's, as last year's were not given"
    rows = one_column(
        "C0020",
        ("R0100", "Life provisions, other than unit-linked", 0.0),
        ("R0110", "Unit-linked provisions, without the risk margin", stored.item("best_estimate")),
        ("R0130", "Charge on provisions", 0.0),
        ("R0260", "Charge on premiums", 0.0),
        ("R0300", "Charge before the cap", 0.0),
        ("R0310", "Cap", law.OPERATIONAL_CAP * stored.scr("basic")),
        ("R0320", "Charge after the cap", 0.0),
        ("R0330", f"Expenses of unit-linked business: {year}", stored.scr("operational") / law.OPERATIONAL_SHARE),
        ("R0340", "Total operational risk", stored.scr("operational")),
    )
    not_filled = "Earned premiums (R0200 to R0250), which bear no charge where all business is unit-linked."
    return Template("S.26.06", "Operational risk", {"C0020": "Amount"}, rows, not_filled)


def minimum_requirement(stored: Stored) -> Template:
    """Return S.28.01."""
    step = {name: stored("mcr_calculation", mcr_step=name) for name in labels(stored.results, "mcr_step")}
    rows = [
        Row("R0200", "Linear formula for life business", {"C0040": step["linear"]}),
        Row("R0230", "Unit-linked obligations", {"C0050": max(stored.item("best_estimate"), 0.0)}),
        Row("R0250", "Capital at risk", {"C0060": stored("capital_at_risk")}),
        *one_column(
            "C0070",
            ("R0300", "Linear MCR", step["linear"]),
            ("R0310", "SCR", stored.scr("total")),
            ("R0320", "MCR cap", step["cap"]),
            ("R0330", "MCR floor", step["floor"]),
            ("R0340", "Combined MCR", step["combined"]),
            ("R0350", "Absolute floor of the MCR", step["absolute_floor"]),
            ("R0400", stored.named("MCR"), step["total"]),
        ),
    ]
    columns = {"C0040": "Linear result", "C0050": "Net best estimate", "C0060": "Capital at risk", "C0070": "Overall"}
    not_filled = "Non-life business, and with-profit and other life business (R0210, R0220, R0240)."
    return Template("S.28.01", "Minimum capital requirement", columns, rows, not_filled)
