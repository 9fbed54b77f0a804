"""Check that the columns of a policy file agree with one another, and that each term does what it seems to."""

import numpy as np

from kernels.arrays import Flags, Floats
from models.settings import Settings
from storage.readers.policies.cells import PolicyCells
from storage.readers.tables.table import such_rows


def check_durations(cells: PolicyCells, numbers: dict[str, Floats], settings: Settings) -> None:
    """Record a fault for a policy that is older than its life, and warn of years written with two digits."""
    age, duration = numbers["age"], numbers["duration"]

    def older_than_its_life(row: int) -> str:
        ages = f"the policy is {duration[row]:.4g} years old, but the life only {age[row]:.4g}"
        return f"{ages}; check the dates' centuries"

    cells.report("duration", duration > age + 1, older_than_its_life)  # an age may be rounded down
    if "%y" in (settings.date_format or ""):
        cells.findings.warn(
            "date_format reads the years 00 to 68 as 2000 to 2068; check dates of birth, or write four digits"
        )


def check_caps(cells: PolicyCells, terms: dict[str, Floats], kinds: list[str | None]) -> None:
    """Warn of standard contracts whose cap is 0 or below a guarantee. `kinds` is None for other contracts."""
    standard = np.array([kind is not None for kind in kinds])[cells.product]
    cap, guarantee = terms["cap"], np.maximum(terms["death_guarantee"], terms["maturity_guarantee"])
    problem = "the cap is 0 or below a guarantee, and so limits it"
    _warn(cells, "cap", standard & ((cap == 0) | (cap < guarantee)), problem, "leave the cell empty for no cap")


def check_idle_terms(cells: PolicyCells, terms: dict[str, Floats], kinds: list[str | None]) -> None:
    """Warn of standard contracts with a rider that has nothing to act on. `kinds` is None for other contracts."""
    standard = np.array([kind is not None for kind in kinds])[cells.product]
    on_death = np.array([kind != "pure_endowment" for kind in kinds])[cells.product] * terms["death_guarantee"]
    at_maturity = np.array([kind != "term" for kind in kinds])[cells.product] * terms["maturity_guarantee"]
    unguaranteed = standard & (on_death + at_maturity == 0)
    problem = "the ratchet does nothing, since it steps up only a death or maturity guarantee, and no withdrawal"
    _warn(cells, "ratchet", unguaranteed & (terms["ratchet"] == 1), problem, "give a guarantee")
    balance = terms["withdrawal_balance"]
    undrawn = standard & (terms["withdrawal"] == 0) & (balance > 0) & np.isfinite(balance)
    _warn(cells, "withdrawal_balance", undrawn, "the balance does nothing, since none is withdrawn", "give withdrawal")


def _warn(cells: PolicyCells, column: str, doubtful: Flags, problem: str, cure: str) -> None:
    """Warn once of all the `doubtful` rows, naming the first."""
    if (rows := np.flatnonzero(doubtful)).size:
        cells.findings.warn(f"{cells.table.place(rows[0], column)}: {problem}{such_rows(rows.size)}; {cure}")


def check_currency(cells: PolicyCells, currency: str | None) -> None:
    """Record a fault for each row in another currency than the run's, or than most rows if the run names none."""
    texts, which = cells.text("currency")
    codes, places = np.unique([text.upper() for text in texts], return_inverse=True)
    which = places[which]
    if not (rows := np.bincount(which, minlength=len(codes)) * (codes != "")).any():
        return
    usual = currency.upper() if currency else codes[max(dict.fromkeys(which.tolist()), key=lambda code: rows[code])]
    whose = "the run's currency is" if currency else "other rows are in"
    cells.report(
        "currency",
        ((codes != usual) & (codes != ""))[which],
        lambda row: f"is {codes[which[row]]}, but {whose} {usual}; amounts are added up, so run each currency apart",
        which,
    )
