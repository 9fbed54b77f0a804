"""Apply `[codes.COLUMN]`, which translates the codes of an extract into our words and numbers."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from models.errors import Findings, suggest
from models.products import Codes
from storage.readers.policies.mapping import ColumnMapping
from storage.readers.tables.formulas import Formula, Reference
from storage.readers.tables.table import Column, Table, simplified


def decoded(table: Table, mappings: list[ColumnMapping], codes: Codes, ours: list[str], findings: Findings) -> Table:
    """Return the table with its codes translated, and point the `mappings` at the translations.

    Codes for one of `ours` make a new column, since the same header may feed another of ours that has other codes.
    Codes for any other header replace its cells, for formulas to use.
    """
    faults = Findings()
    if "sex" in codes and any("second_sex" in mapping for mapping in mappings):
        codes = {"second_sex": codes["sex"]} | codes
    for name in sorted(codes, key=lambda name: name in ours):
        if name in ours:
            table = _with_column_for(name, table, mappings, codes[name], findings)
        elif theirs := table.find(name):
            columns = (_translated(column, codes[name]) if column is theirs else column for column in table.columns)
            table = replace(table, columns=tuple(columns))
        else:
            faults.add(
                f"{table.name}, for codes.{name}: is neither one of our columns nor a header;"
                f" {suggest(name, [*ours, *table.headers])}"
            )
    faults.stop_if_faulty()
    return table


def _with_column_for(
    name: str, table: Table, mappings: list[ColumnMapping], codes: Mapping[str, object], findings: Findings
) -> Table:
    """Return the table with a translated copy of each column that feeds our column `name`."""
    users = [mapping for mapping in mappings if name in mapping and mapping[name].is_one_header]
    if not users:
        findings.warn(f"{table.name}: no single column gives {name}, so [codes.{name}] translates nothing")
    copies = {}
    for mapping in users:
        source = table.require(mapping[name].headers[0])
        header = f"{source.header} (by codes.{name})"
        if header not in copies:
            copies[header] = replace(_translated(source, codes), header=header)
        mapping[name] = replace(Formula.of_header(header), text=mapping[name].text)
        for other, formula in mapping.items():
            mapping[other] = _testing_translations(formula, source.header, header, codes)
    return replace(table, columns=(*table.columns, *copies.values()))


def _testing_translations(formula: Formula, source: str, copy: str, codes: Mapping[str, object]) -> Formula:
    """Return the formula with a test such as `Sex == 'F'` made on the translated copy, if 'F' is no code of theirs."""
    our_words = {simplified(str(word)) for word in codes.values()} - set(map(simplified, codes))
    tests = [test for test in formula.references if test.kind == "word" and test.name == source]
    moved: dict[object, Reference] = {
        test: replace(test, name=copy) for test in tests if simplified(test.word) in our_words
    }
    return replace(formula, steps=tuple(moved.get(step, step) for step in formula.steps))


def _translated(column: Column, codes: Mapping[str, object]) -> Column:
    """Return the column with each listed code replaced. Other cells stay, and are checked like any other."""
    loosely = {_spelling(code): value for code, value in codes.items()}
    words, which = column.words()
    translations = [codes.get(word, loosely.get(_spelling(word), word)) for word in words]
    # A number in the run file is exact, whichever decimal mark the policy file has.
    numbers = np.array([value if type(value) in (int, float) else np.nan for value in translations], dtype=float)[which]
    if column.numbers is not None:
        kept = np.array([value is word for value, word in zip(translations, words, strict=True)])[which]
        numbers = np.where(kept, column.numbers, numbers)
    return replace(column, cells=pa.array(map(str, translations), pa.string()).take(which), numbers=numbers)


def _spelling(code: str) -> str:
    """Return a code so that its spellings match. Spreadsheets turn 01 into 1, and data frames turn 1 into 1.0."""
    whole = re.fullmatch(r"0*(\d+)([.,]0)?", code)
    return whole[1] if whole else simplified(code)
