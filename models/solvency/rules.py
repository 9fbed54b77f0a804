"""This module holds the regulation's figures. Articles are those of Delegated Regulation (EU) 2015/35 unless said."""

import datetime
from dataclasses import dataclass, replace

from models.solvency.interest import AMENDED_DOWN, AMENDED_UP, ORIGINAL_DOWN, ORIGINAL_UP, RateShock

Correlations = dict[tuple[str, str], float]  # pairs that are left out have none

ARTICLES = {
    "interest": "166, 167",
    "equity": "168, 169, 172",
    "property": "174",
    "spread": "176",
    "concentration": "182",
    "currency": "188",
    "market": "164",
    "counterparty": "189",
    "mortality": "137",
    "longevity": "138",
    "disability": "139",
    "expense": "140",
    "lapse": "142",
    "catastrophe": "143",
    "life": "136",
    "health": "144",
    "basic": "87",
    "operational": "204",
    "tax_absorption": "207",
}
MARKET_MODULES = ("interest", "equity", "property", "spread", "concentration", "currency")
LIFE_MODULES = ("mortality", "longevity", "disability", "expense", "lapse", "catastrophe")
BASIC_MODULES = ("market", "counterparty", "life", "health")
REFERENCE_MODULES = (*LIFE_MODULES, "life", "health", "operational", "total")  # 38, for the risk margin

EQUITY_FALLS = {"equity_type_1": 0.39, "equity_type_2": 0.49}  # 169
EQUITY: Correlations = {("equity_type_1", "equity_type_2"): 0.75}  # 168
PROPERTY_FALL = 0.25  # 174
CURRENCY_MOVE = 0.25  # 188
MORTALITY_FACTOR = 1.15  # 137
LONGEVITY_FACTOR = 0.80  # 138
CATASTROPHE_ADDITION = 0.0015  # 143
EXPENSE_FACTOR, EXPENSE_INFLATION = 1.10, 0.01  # 140
LAPSE_UP_FACTOR, LAPSE_DOWN_FACTOR, LAPSE_LARGEST_FALL, MASS_LAPSE = 1.5, 0.5, 0.20, 0.40  # 142
OPERATIONAL_SHARE = 0.25  # 204, of the expenses of unit-linked business
OPERATIONAL_CAP = 0.30  # 204, of the basic SCR; it limits only the charge on other business
MCR_ON_PROVISIONS, MCR_ON_CAPITAL_AT_RISK = 0.007, 0.0007  # 251
MCR_CORRIDOR = 0.25, 0.45  # 248, as shares of the SCR
MCR_ABSOLUTE_FLOOR = 4_000_000.0  # Directive 2009/138/EC, article 129, in euros
LOWER_TIERS_OF_SCR, TIER_3_OF_SCR, TIER_2_OF_MCR = 0.50, 0.15, 0.20  # 82

LIFE: Correlations = {  # 136
    ("mortality", "longevity"): -0.25,
    ("mortality", "disability"): 0.25,
    ("mortality", "expense"): 0.25,
    ("mortality", "catastrophe"): 0.25,
    ("longevity", "expense"): 0.25,
    ("longevity", "lapse"): 0.25,
    ("disability", "expense"): 0.5,
    ("disability", "catastrophe"): 0.25,
    ("expense", "lapse"): 0.5,
    ("expense", "catastrophe"): 0.25,
    ("lapse", "catastrophe"): 0.25,
}
MARKET_IF_UP: Correlations = {  # 164
    ("equity", "property"): 0.75,
    ("equity", "spread"): 0.75,
    ("property", "spread"): 0.5,
    **{(module, "currency"): 0.25 for module in ("interest", "equity", "property", "spread")},
}
BASIC: Correlations = {  # Directive 2009/138/EC, annex IV
    ("market", "counterparty"): 0.25,
    ("market", "life"): 0.25,
    ("counterparty", "life"): 0.25,
    **{(module, "health"): 0.25 for module in ("market", "counterparty", "life")},
}


@dataclass(frozen=True)
class Rules:
    """`Rules` holds the figures that differ before and after the amendment of 2026."""

    name: str
    in_force_from: datetime.date
    largest_adjustment: float  # 172
    cost_of_capital: float  # 39
    risk_margin_decay: float  # 37: SCR(t) is weighted by max(decay^t, floor)
    risk_margin_floor: float
    interest_up: RateShock  # 166
    interest_down: RateShock  # 167
    interest_spread_correlation: float  # 164, when the fall in rates binds
    second_hand: tuple[str, ...] = ()  # fields whose figures were not read in the legal text

    @property
    def interest_shocks(self) -> dict[str, RateShock]:
        """Return both interest stresses, by name."""
        return {"interest_up": self.interest_up, "interest_down": self.interest_down}

    @property
    def market_if_down(self) -> Correlations:
        """Return the market modules' correlations for when the fall in interest rates binds."""
        with_interest = {"equity": 0.5, "property": 0.5, "spread": self.interest_spread_correlation}
        return MARKET_IF_UP | {("interest", module): figure for module, figure in with_interest.items()}


ORIGINAL = Rules(
    name="Delegated Regulation 2015/35",
    in_force_from=datetime.date.min,
    largest_adjustment=0.10,
    cost_of_capital=0.06,
    risk_margin_decay=1.0,
    risk_margin_floor=1.0,
    interest_up=ORIGINAL_UP,
    interest_down=ORIGINAL_DOWN,
    interest_spread_correlation=0.5,
)
AMENDED = replace(
    ORIGINAL,
    name="Delegated Regulation 2015/35 as amended by 2026/269, in force from 30 January 2027",
    in_force_from=datetime.date(2027, 1, 30),
    largest_adjustment=0.13,
    cost_of_capital=0.0475,
    risk_margin_decay=0.96,
    risk_margin_floor=0.5,
    interest_up=AMENDED_UP,
    interest_down=AMENDED_DOWN,
    interest_spread_correlation=0.25,
    second_hand=("risk_margin_decay", "interest_up", "interest_down"),
)


def in_force(date: datetime.date) -> Rules:
    """Return the rules in force at a valuation date."""
    return AMENDED if date >= AMENDED.in_force_from else ORIGINAL
