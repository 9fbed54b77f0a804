"""Divide the policy file's rows into the groups that `report.group_by` asks for."""

from collections.abc import Sequence

import numpy as np

from kernels.arrays import Integers
from models.errors import Findings, suggest
from models.policies.book import UNGROUPED
from models.reporting import MOST_GROUPS, Groups
from storage.readers.tables.table import Table

Labelled = tuple[Sequence[str], Integers]  # some texts, and each row's place among them


def read_groups(
    table: Table, group_by: Sequence[str], ours: dict[str, Labelled], findings: Findings
) -> tuple[Groups, Integers]:
    """Return the groups in order, and each row's place among them. `ours` are columns that have been read already."""
    columns = {"line": ours["line"]}
    for name in group_by:
        if name in ours:
            columns[name] = ours[name]
        elif column := table.find(name):
            columns[name] = column.words()
        else:
            known = suggest(name, [*ours, *table.headers])
            findings.add(f"report.group_by: {table.name} has no column {name!r}; {known}")
    if not group_by:
        return Groups(), np.full(len(table), UNGROUPED)
    group = np.zeros(len(table), np.int64)
    for texts, which in columns.values():
        rank = np.unique(np.array(texts, "T"), return_inverse=True)[1]
        _, examples, group = np.unique(group * len(texts) + rank[which], return_index=True, return_inverse=True)
    if len(examples) > MOST_GROUPS:
        findings.add(
            f"report.group_by: with the lines, these columns of {table.name} make {len(examples):,} groups, and the"
            f" limit is {MOST_GROUPS:,}; choose fewer columns, or coarser ones"
        )
        return Groups(), np.full(len(table), UNGROUPED)
    labels = tuple(tuple(texts[which[row]] for texts, which in columns.values()) for row in examples)
    return Groups(tuple(columns), labels), group
