import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.inputs.errors import InputError
from homegait.inputs.numbers import parse_number
from homegait.inputs.tables import parse_grid, read_grid, read_table

DATA = Path(__file__).parents[3] / "shared" / "data"
CLEAN = "id,height_m,fell\nZoë,1.62,yes\nB,1.755,no\nC,,\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": SEMICOLONS.encode(),
    "title": f"Visit 3, March;;\n;;\n{SEMICOLONS};;\n".encode(),
    "details": f"Exported,2026-03-02\nBy,nurse\n\n{CLEAN}".encode(),
    "sep line": f"sep=;\n{SEMICOLONS}".encode(),
    "words": CLEAN.replace("id,height_m,fell", "ID , Height (m), FELL").encode(),
    "units and totals": (CLEAN.replace("fell\n", "fell\n,(m),\n") + "Total,3.375,\n").encode(),
    "fence": f"```csv\n{CLEAN}```\n".encode(),
    "quoted commas": CLEAN.replace("1.62", '"1,62"').replace("1.755", '"1,755"').encode(),
    "unit typed": CLEAN.replace("1.62", "1.62 m").encode(),
    "other name": CLEAN.replace("height_m", "stature").encode(),
}


def saved(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_reads_the_same(tmp_path, way):
    table = read_table(saved(tmp_path, SAVED[way]), ["id", ("height_m", "stature")])
    read = [(row.text("id"), row.number("height_m", unit="m"), row.flag("fell")) for row in table]
    assert read == [("Zoë", 1.62, True), ("B", 1.755, False), ("C", None, None)]


def test_header_is_found_without_names(tmp_path):
    assert read_table(saved(tmp_path, SAVED["title"])).header == ("id", "height_m", "fell")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;x\nA;1,234\n", "line 2, column x: '1,234' could be a fraction or thousands"),
        ("id;x\nA;2,5\nB;1.234\n", "line 3, column x: '1.234' could be"),
        ("id,x\nA,1,5\n", "line 2: 3 cells under 2 column names"),
        ("id,x\n\nA,about 3\n", "line 3, column x: 'about 3' is not a number"),
        ("id,x\nA,inf\n", "not a number"),
        ("id,x\nA,1e999\n", "not a number"),
        ("id,x\nA,1_0\n", "not a number"),
        ("id,x,X\nA,1,2\n", "columns 2 and 3 are both x"),
        ('id,x\n"A,1\nB,2\n', "line 2: a quotation mark is never closed"),
        ("id,y\nA,1\n", "no column named x"),
        ("id,x\n", "no rows below"),
        (" \n,,\n", "is empty"),
        (b"PK\x03\x04\x14\x00" + bytes(range(1, 250)), "save the table as CSV"),
        ("id,x\n" + "A,1\n" * 500, "larger than the limit"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(tmp_path, content), ["id", "x"], limit_bytes=1000).numbers(["x"])


@pytest.mark.parametrize("text", ["1234.5", "1,234.5", "1.234,5", "1\u00a0234,5", "1'234.5", "1.2345E3", "+1234,50"])
def test_spellings_of_a_number(text):
    assert parse_number(text, "here") == 1234.5


@pytest.mark.parametrize("text", ["1,5 2,5\n3,5  4\n", "Walk, first\n1,5;2,5\n3,5;4\n", "1.5, 2.5\n3.5, 4\n"])
def test_separator_without_a_header(text):
    assert [[row.number(0), row.number(1)] for row in parse_grid(text, "t").rows[-2:]] == [[1.5, 2.5], [3.5, 4]]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.text("ab ,;\"'é", max_size=6), st.floats(-1e6, 1e6)), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (",", ","), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
)
def test_what_a_spreadsheet_writes_comes_back(rows, marks):
    text = io.StringIO()
    written = [(note, f"{value:.5f}".replace(".", marks[1])) for note, value in rows]
    csv.writer(text, delimiter=marks[0], lineterminator="\n").writerows([("note", "x"), *written])
    table = parse_grid(text.getvalue(), "t").with_header(["x"])
    assert [row.text("note") for row in table] == [note.strip() for note, _ in rows]
    np.testing.assert_allclose(table.numbers(["x"])[:, 0], [value for _, value in rows], atol=1e-5)


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the shared data")
def test_real_registers():
    register = read_grid(DATA / "gstride" / "Database_register.csv")
    people = [row for row in register if row.text(0).isdigit()]
    assert (len(people), people[0].number(13), people[0].number(34), people[0].flag(4)) == (163, 1.62, 1.022, False)
    assert len(read_table(DATA / "kinecal" / "register.csv", ["part_id"])) == 90
    assert read_table(DATA / "andersson" / "person-data.csv", ["individual"]).rows[3].number("weight_kg") == 63
