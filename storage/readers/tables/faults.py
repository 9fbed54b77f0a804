"""List a table's faults row by row, though they are found column by column."""

import itertools
import re

from models.errors import FAULTS_SHOWN, Findings


class RowByRow(Findings):
    """Gathers one table's faults, so that a column which is wrong throughout does not crowd the others out."""

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[tuple[str, ...], int] = {}

    def add(self, *faults: str, count: int = 0) -> None:
        """Record faults of one kind."""
        if faults:
            self._kinds[faults] = max(count, len(faults))

    def pass_to(self, findings: Findings) -> Findings:
        """Add as many faults as can be shown to `findings`, taking the kinds in turn, and return it."""
        in_turn = dict.fromkeys(filter(None, itertools.chain(*itertools.zip_longest(*self._kinds))))
        repeats = sum(map(len, self._kinds)) - len(in_turn)
        room = FAULTS_SHOWN - len(findings.error().faults)
        findings.add(*sorted(itertools.islice(in_turn, room), key=_row), count=sum(self._kinds.values()) - repeats)
        for warning in self.warnings:
            findings.warn(warning)
        return findings

    def stop_if_faulty(self) -> None:
        """Raise an `InputError` if any fault has been recorded."""
        self.pass_to(Findings()).stop_if_faulty()


def _row(fault: str) -> int:
    place = re.search(r", row (\d+), column ", fault)
    return int(place[1]) if place else 0
