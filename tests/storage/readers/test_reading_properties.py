"""Seeded: any book in any dialect reads back equal, and no damage ends in a traceback."""

import csv
import datetime
import gzip
import io
import random
import re
import zipfile

import pandas as pd
import pytest

import thiele
from models.contracts.standard import KINDS
from support import write_run
from support.tables import workbook, xtbml

TODAY = datetime.date(2026, 9, 30)
SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))]
SCRAPS = [*'",;\t\n\r\0.-%[]{}=<>*!/(é', "", "nan", "inf", "1e999", "-1", "0", "9" * 30, "1e-320", "true", "#N/A", "²"]


def random_book(chance):
    return [
        {
            "policy_id": chance.choice(["00", "P", "é ", "a,b;", 'x"']) + str(number),
            "product": chance.choice(list(KINDS)),
            "sex": chance.choice("MF"),
            # The first row settles the order of dates, and any fee the decimal mark.
            "birth_date": datetime.date(chance.randint(1940, 2000), chance.randint(1, 12), 28 - number * 3),
            "term": chance.randint(1, 40),
            "fund_value": round(10 ** chance.uniform(0, 8), chance.choice([0, 2, 3])),
            "fee": chance.randint(1, 300) / 10_000,
            "ratchet": chance.random() < 0.5,
            "line": chance.choice(["Prämie", "Unit-linked, old", "€ plan"]),
        }
        for number in range(chance.randint(1, 9))
    ]


def in_random_dialect(book, chance):
    """The file's bytes."""
    case, gap = chance.choice([str.lower, str.upper, str.title]), chance.choice("_ ")
    names = chance.sample(list(book[0]), len(book[0]))
    headers = [case(name.replace("_", gap)) for name in names]
    titles = chance.choice([[], [["Fund value by product and term"], []], [["As at", "30 September"]]])
    form = chance.choice(["text"] * 6 + ["Excel", "Parquet"])
    if form == "Excel":
        return workbook(Book=[*titles, headers, *([row[name] for name in names] for row in book)])
    if form == "Parquet":
        return pd.DataFrame(book)[names].set_axis(headers, axis=1).to_parquet()

    mark, thousands = chance.choice([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")])
    marks = str.maketrans({".": mark, ",": thousands})
    dates = chance.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y"])
    answers = chance.choice([("no", "yes"), ("FALSE", "TRUE"), "NY", "01"])
    spell = {
        "product": lambda word: case(word.replace("_", gap)),
        "sex": case,
        "birth_date": lambda date: date.strftime(dates),
        "fund_value": lambda amount: f"{amount:,}".removesuffix(".0").translate(marks),
        "fee": lambda rate: chance.choice([f"{rate:.4f}", f"{rate:.2%}"]).translate(marks),
        "ratchet": answers.__getitem__,
    }
    separator, end, spare = chance.choice(",;\t|"), chance.choice(["\n", "\r\n", "\r"]), [""] * chance.randint(0, 2)
    text = io.StringIO()
    text.write(chance.choice(["", f"sep={separator}{end}"]))
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([*titles, headers + spare])
    for row in book:
        writer.writerows([[spell.get(name, str)(row[name]) for name in names] + spare] + [[]] * (chance.random() < 0.1))
    content = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))
    return gzip.compress(content, mtime=0) if chance.random() < 0.2 else content


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_book_in_a_random_dialect_reads_back_equal(tmp_path, seed):
    chance, path = random.Random(seed), write_run(tmp_path)
    for _ in range(30):
        written = random_book(chance)
        (tmp_path / "policies.csv").write_bytes(in_random_dialect(written, chance))
        run = thiele.read_run(path)
        book = run.book
        read = {
            name: (book.columns | book.terms)[name].tolist()
            for name in ("policy_id", "term", "fund_value", "fee", "ratchet")
        }
        read["product"] = [run.assumptions.products[product].contract.standard_kind for product in book.product]
        read["sex"] = ["MF"[sex] for sex in book.sex]
        read["line"] = [run.lines[line] for line in book.line]
        read["birth_date"] = [TODAY - datetime.timedelta(round(age * 365.25)) for age in book.age]
        assert read == {name: [row[name] for row in written] for name in written[0]}


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        at, scrap = chance.randrange(len(content) + 1), chance.choice(SCRAPS).encode()
        start, end = chance.choice([word.span() for word in re.finditer(rb"[\w.]+|$", content)])
        content = chance.choice(
            [
                content[:at],
                content[:at] + scrap + content[at:],
                content[:at] + chance.randbytes(1) + content[at + 1 :],
                content[:at] + content[at + chance.randint(1, 30) :],
                *[content[:start] + scrap + content[end:]] * 3,
            ]
        )
    return content


@pytest.mark.parametrize("seed", SEEDS)
def test_no_damaged_file_ends_in_anything_but_an_input_error(tmp_path, seed):
    chance = random.Random(seed)
    columns = {name: name for name in ("policy_id", "product", "sex", "birth_date", "term", "line", "ratchet")}
    path = write_run(
        tmp_path,
        columns=columns | {"fund_value": "(fund_value + 1) / 2", "fee": "fee"},
        products={"term": {"cap": 1e9, "surrender_charge": [0.1, 0], "lapse": {"rate": 0.1}}},
        mortality={"male": "male.xml", "female": "female.csv", "improvement": {"table": "s.csv", "base_year": 2012}},
        rates={"curve": "curve.csv"},
    )
    sound = {
        "run.toml": path.read_bytes(),
        "male.xml": xtbml({20: 0.1, 21: 1}, {20: {1: 0.01, 2: 0.02}}).encode(),
        "female.csv": b"year,age,qx\n2020,20,0.1\n2020,21,1\n",
        "s.csv": b"!,AGE,SCALE\n*,0,0.01\n*,1,0\n",
        "curve.csv": b"maturity;spot\n1;0,01\n2;2%\n",
    }
    refused = 0
    for _ in range(100):
        files = sound | {"policies.csv": in_random_dialect(random_book(chance), chance)}
        victim = chance.choice([*files, "run.toml", "policies.csv", "policies.csv"])
        for name, content in (files | {victim: damaged(files[victim], chance)}).items():
            (tmp_path / name).write_bytes(content)
        try:
            thiele.read_run(path)
        except thiele.InputError:
            refused += 1
    assert refused > 50
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert len(thiele.read_run(path).book)  # so it was the damage that was refused


@pytest.mark.parametrize("seed", SEEDS)
def test_no_damage_inside_a_workbook_ends_in_anything_but_an_input_error(tmp_path, seed):
    chance, path, refused = random.Random(seed), write_run(tmp_path), 0
    book = random_book(chance)
    with zipfile.ZipFile(io.BytesIO(workbook(Book=[list(book[0]), *(list(row.values()) for row in book)]))) as sound:
        parts = {name: sound.read(name) for name in sound.namelist()}
    for _ in range(40):
        victim = chance.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9])
        with zipfile.ZipFile(tmp_path / "policies.csv", "w") as archive:
            for name, part in (parts | {victim: damaged(parts[victim], chance)}).items():
                archive.writestr(name, part)
        try:
            thiele.read_run(path)
        except thiele.InputError:
            refused += 1
    assert 0 < refused < 40
