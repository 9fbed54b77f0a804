"""This module fills the templates of the balance sheet, technical provisions, cash flows and own funds."""

import math

import numpy as np

from storage.reports.qrt.template import Row, Stored, Template, one_column
from storage.reports.stored import settings_of

_YEAR_BANDS = (*((f"{year}", year - 1, year) for year in range(1, 31)), ("31-40", 30, 40), ("41-50", 40, 50))


def balance_sheet(stored: Stored) -> Template:
    """Return S.02.01."""
    own = {name: stored("own_assets", asset_class=name) for name in stored.results["asset_class"].values}
    equities, cash = own["equity_type_1"] + own["equity_type_2"], own["cash"] + stored.item("other_assets")
    investments = own["property"] + equities + own["bond"]
    tax_asset, tax_liability = stored.deferred_tax
    assets = float(np.nansum([tax_asset, investments, stored.item("units"), cash]))
    provisions, debt = stored.item("best_estimate") + stored.item("risk_margin"), stored.item("subordinated_debt")
    others = stored.item("cost_provision"), tax_liability, debt, stored.item("other_liabilities")
    rows = one_column(
        "C0010",
        ("R0040", "Deferred tax assets", tax_asset),
        ("R0070", "Investments, other than those for unit-linked contracts", investments),
        ("R0080", "Property", own["property"]),
        ("R0100", "Equities", equities),
        ("R0130", "Bonds", own["bond"]),
        ("R0220", "Assets held for unit-linked contracts", stored.item("units")),
        ("R0410", "Cash and cash equivalents", cash),
        ("R0500", "Total assets", assets),
        ("R0690", "Technical provisions, unit-linked", provisions),
        ("R0700", "Technical provisions calculated as a whole", 0.0),
        ("R0710", "Best estimate", stored.item("best_estimate")),
        ("R0720", "Risk margin", stored.item("risk_margin")),
        ("R0750", "Provisions other than technical provisions", stored.item("cost_provision")),
        ("R0780", "Deferred tax liabilities", tax_liability),
        ("R0850", "Subordinated liabilities", debt),
        ("R0870", "Subordinated liabilities in basic own funds", debt),
        ("R0880", "Any other liabilities", stored.item("other_liabilities")),
        ("R0900", "Total liabilities", provisions + float(np.nansum(others))),
        ("R1000", "Excess of assets over liabilities", stored.item("excess_of_assets")),
    )
    not_filled = (
        "The split of equities and of bonds, derivatives (R0190, R0790), reinsurance, receivables and other assets"
        " (R0420), provisions for other business (R0510 to R0680), and the statutory accounts (C0020). R0750 is the"
        " provision for management costs."
    )
    return Template("S.02.01", "Balance sheet", {"C0010": "Solvency II value"}, rows, not_filled)


def technical_provisions(stored: Stored) -> Template:
    """Return S.12.01, in which unit-linked business is split by whether it has guarantees."""
    best_estimate, margin = stored.item("best_estimate"), stored.item("risk_margin")
    without, with_ = (stored("best_estimate", provision_part=f"{word}_guarantees") for word in ("without", "with"))
    split = {"C0040": without, "C0050": with_, "C0150": best_estimate}
    flow = {name: stored("best_estimate_by_flow", solvency_flow=name) for name in ("benefits", "expenses", "premiums")}

    def whole(code: str, label: str, amount: float) -> Row:
        return Row(code, label, {"C0030": amount, "C0150": amount})

    rows = [
        whole("R0010", "Technical provisions calculated as a whole", 0.0),
        Row("R0030", "Gross best estimate", split),
        Row("R0090", "Best estimate less recoverables", split),
        whole("R0100", "Risk margin", margin),
        whole("R0200", "Technical provisions, total", best_estimate + margin),
        whole("R0210", "Technical provisions less recoverables", best_estimate + margin),
        whole(
            "R0220",
            "Best estimate of products with a surrender option",
            stored("best_estimate", provision_part="surrenderable"),
        ),
        whole("R0230", "Future guaranteed and discretionary benefits", flow["benefits"]),
        whole("R0260", "Future expenses and other cash outflows", flow["expenses"]),
        whole("R0270", "Future premiums", flow["premiums"]),
        whole("R0300", "Surrender value", stored("surrender_value")),
        whole("R0370", "Expected profit included in future premiums", stored("profit_in_future_premiums")),
    ]
    if (on_basic := stored("best_estimate", provision_part="without_volatility_adjustment")) != best_estimate:
        rows[-1:-1] = [
            whole("R0330", "Best estimate subject to the volatility adjustment", best_estimate),
            whole("R0340", "Technical provisions without the volatility adjustment", on_basic + margin),
        ]
    columns = {
        "C0030": "Unit-linked",
        "C0040": "Without options and guarantees",
        "C0050": "With options or guarantees",
        "C0150": "Total life",
    }
    not_filled = (
        "Other lines of business, reinsurance recoverables (R0020, R0040 to R0080), the split of benefits (R0240,"
        " R0250), other inflows (R0280), and transitional and matching measures. R0330 and R0340 are filled only with"
        " a volatility adjustment."
    )
    return Template("S.12.01", "Life technical provisions", columns, rows, not_filled)


def cash_flows(stored: Stored) -> Template:
    """Return S.13.01, with undiscounted amounts."""
    flows = stored.results["best_estimate_cash_flow"]
    kinds = {"C0051": "benefits", "C0060": "expenses", "C0070": "premiums"}
    by_year = {column: flows.sel(solvency_flow=kind).values for column, kind in kinds.items()}
    rows = [
        Row(f"R{10 * number:04}", f"Year {years}", {c: float(flow[first:end].sum()) for c, flow in by_year.items()})
        for number, (years, first, end) in enumerate((*_YEAR_BANDS, ("51 and after", 50, None)), 1)
    ]
    columns = {"C0051": "Future guaranteed benefits", "C0060": "Future expenses", "C0070": "Future premiums"}
    not_filled = (
        "Discretionary benefits (C0055), other inflows (C0080), recoverables (C0085), and other lines of business."
        " Amounts are not discounted."
    )
    return Template("S.13.01", "Projection of future gross cash flows", columns, rows, not_filled)


def own_funds(stored: Stored) -> Template:
    """Return S.23.01."""
    given = settings_of(stored.results)["solvency"].get("share_capital")
    capital = math.nan if given is None else float(given)
    tax_asset, debt, dividends = (
        stored.deferred_tax[0],
        *map(stored.item, ("subordinated_debt", "foreseeable_dividends")),
    )
    other_items = float(np.nansum([capital, tax_asset]))
    reserve = stored.item("excess_of_assets") - dividends - other_items

    def by_tier(code: str, label: str, eligibility: str, tiers: int = 3) -> Row:
        amounts = stored.results["own_funds_by_tier"].sel(eligibility=eligibility).values[:tiers].tolist()
        return Row(code, label, {"C0010": sum(amounts)} | dict(zip(("C0020", "C0040", "C0050"), amounts, strict=False)))

    ratios = (("R0620", "SCR", stored("solvency_ratio")), ("R0640", "MCR", stored("solvency_mcr_ratio")))
    profit = stored("profit_in_future_premiums")
    rows = [
        *([] if given is None else [Row("R0010", "Ordinary share capital", {"C0010": capital, "C0020": capital})]),
        Row("R0130", "Reconciliation reserve", {"C0010": reserve, "C0020": reserve}),
        Row("R0140", "Subordinated liabilities", {"C0010": debt, "C0040": debt}),
        Row("R0160", "Net deferred tax assets", {"C0010": tax_asset, "C0050": tax_asset}),
        by_tier("R0290", "Total basic own funds", "available"),
        by_tier("R0500", "Available to meet the SCR", "available"),
        by_tier("R0510", "Available to meet the MCR", "available", tiers=2),
        by_tier("R0540", "Eligible to meet the SCR", "scr"),
        by_tier("R0550", "Eligible to meet the MCR", "mcr", tiers=2),
        *one_column("C0010", ("R0580", "SCR", stored.scr("total")), ("R0600", "MCR", stored("mcr"))),
        *(
            Row(code, stored.named(f"Ratio of eligible own funds to the {name}"), {"C0010": ratio}, is_ratio=True)
            for code, name, ratio in ratios
            if math.isfinite(ratio)
        ),
        *one_column(
            "C0060",
            ("R0700", "Excess of assets over liabilities", stored.item("excess_of_assets")),
            ("R0720", "Foreseeable dividends", dividends),
            ("R0730", "Other basic own fund items", other_items),
            ("R0760", "Reconciliation reserve", reserve),
            ("R0770", "Expected profit included in future premiums, life", profit),
            ("R0790", "Expected profit included in future premiums, total", profit),
        ),
    ]
    columns = {
        "C0010": "Total",
        "C0020": "Tier 1, unrestricted",
        "C0040": "Tier 2",
        "C0050": "Tier 3",
        "C0060": "Reconciliation",
    }
    not_filled = (
        "Restricted tier 1 (C0030), share premium, surplus funds, preference shares, deductions and ancillary own"
        " funds. Without solvency.share_capital, R0010 is left out and the reconciliation reserve includes it."
    )
    return Template("S.23.01", "Own funds", columns, rows, not_filled)
