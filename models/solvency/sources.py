"""Say where each part of a solvency position comes from, and so how far the position can be relied on."""

from collections.abc import Iterator

from models.bases.behaviour import ProductBasis
from models.solvency import rules as law
from models.solvency.undertaking import Undertaking

COMPUTED = "computed"
ENTERED = "entered"
NOT_PROVIDED = "not provided"
NONE_IN_BOOK = "none in the book"  # a contract can pay on disability or sickness only through `now.happens`

COMPLETE = "complete"
INDICATIVE = "indicative"
ECONOMIC = "economic"

ADJUSTMENTS = ("symmetric_adjustment", "deferred_tax", "last_year_expenses", "mcr_floor")
# What stands in for each input that is not provided, and where to give it.
_IF_MISSING = {
    "concentration": "concentration risk counts as 0 (other_modules.concentration)",
    "currency": "currency risk counts as 0 (the run's currency and each foreign asset's, or other_modules.currency)",
    "counterparty": "counterparty default risk counts as 0 (other_modules.counterparty)",
    "disability": "disability risk counts as 0, though a contract has random events (other_modules.disability)",
    "health": "health risk counts as 0, though a contract has random events (other_modules.health)",
    "symmetric_adjustment": "the symmetric adjustment counts as 0 (symmetric_adjustment)",
    "deferred_tax": "there is no deferred tax (tax)",
    "last_year_expenses": "the first projected year's expenses stand in for last year's (last_year_expenses)",
    "mcr_floor": "the MCR's absolute floor is 4,000,000, which is in euros (mcr_floor)",
}


def sources(undertaking: Undertaking) -> dict[str, str]:
    """Return the source of each module of the SCR and of each of `ADJUSTMENTS`."""
    settings, entered = undertaking.settings, undertaking.settings.other_modules

    def given(figure: object, otherwise: str = NOT_PROVIDED) -> str:
        return otherwise if figure is None else ENTERED

    morbidity = NOT_PROVIDED if _may_pay_on_sickness(undertaking) else NONE_IN_BOOK
    in_euros = (undertaking.currency or "EUR").upper() in ("EUR", "EURO", "€")
    by_look_through = f"{COMPUTED} and {ENTERED}" if entered.currency else COMPUTED
    return dict.fromkeys((*law.ARTICLES, "total"), COMPUTED) | {
        "concentration": given(entered.concentration),
        "currency": by_look_through if undertaking.currency else given(entered.currency),
        "counterparty": given(entered.counterparty),
        "disability": given(entered.disability, morbidity),
        "health": given(entered.health, morbidity),
        "tax_absorption": COMPUTED if settings.tax else given(settings.tax_absorption),
        "symmetric_adjustment": given(settings.symmetric_adjustment),
        "deferred_tax": COMPUTED if settings.tax else NOT_PROVIDED,
        "last_year_expenses": given(settings.last_year_expenses),
        "mcr_floor": given(settings.mcr_floor, COMPUTED if in_euros else NOT_PROVIDED),
    }


def _may_pay_on_sickness(undertaking: Undertaking) -> bool:
    """Return whether any row's contract has a random event other than a kind of lapse."""

    def has_other_events(basis: ProductBasis) -> bool:
        return any(not lapse for _, lapse in basis.contract.graph.symbols("happens"))

    return bool(undertaking.assumptions.rows_whose(undertaking.book, has_other_events).any())


def status(undertaking: Undertaking) -> str:
    """Return whether the position is complete, indicative for want of an input, or economic only."""
    if undertaking.market_consistent() is None:
        return ECONOMIC
    return INDICATIVE if NOT_PROVIDED in sources(undertaking).values() else COMPLETE


def warnings(undertaking: Undertaking) -> Iterator[str]:
    """Yield what a reader must know before relying on the solvency position."""
    found, rules, liquid = sources(undertaking), undertaking.rules, undertaking.assumptions.curve.liquid
    if status(undertaking) == ECONOMIC:
        yield (
            "This market gives no market-consistent value, so the solvency position is economic only: it cannot be"
            " filed, and no templates are written."
        )
    if missing := [effect for name, effect in _IF_MISSING.items() if found[name] == NOT_PROVIDED]:
        yield (
            f"The solvency position is indicative, because some inputs were not provided: {'; '.join(missing)}. Give"
            " each under [solvency], as 0 where it does not apply."
        )
    if undertaking.settings.tax_absorption:
        yield (
            "solvency.tax_absorption lowers the SCR with no deferred tax on the balance sheet, which overstates the"
            " ratio; give solvency.tax in its place."
        )
    if rules.second_hand:
        yield (
            "Some rules in force from 30 January 2027 are second-hand, not read in the legal text:"
            f" {', '.join(rules.second_hand)}. Check them, and set any that differ under [solvency.overrides]."
        )
    if rules.interest_up.ultimate_shift is None:
        if liquid and not liquid.published:
            yield "The curve is extrapolated by the method that is in force only from 30 January 2027."
    elif liquid is None:
        yield (
            "The interest stresses act on every maturity, which overstates them beyond the first smoothing point. The"
            " law extrapolates the stressed curve afresh; for that, give [rates.extrapolation] or an EIOPA workbook."
        )
    elif liquid.published:
        yield (
            "The stressed curves are extrapolated approximately, from the workbook's last liquid point"
            f" ({liquid.rule.first_smoothing_point:g} years) and ultimate rate ({liquid.rule.ultimate_rate:.2%}),"
            f" at a speed of {liquid.rule.speed:g} and with all weight on the last five-year forward rate. For the"
            " law's own, give the market's liquid rates and [rates.extrapolation]."
        )
