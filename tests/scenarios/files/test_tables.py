import datetime as dt
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from pytest import approx

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files import read_pandas
from microcosim.scenarios.files.parsing import limits

A, B, C = (f"2024-01-15 0{hour}:00" for hour in range(3))
VALUES = [1.5, 2.5, 1234.5]
PLAIN = f"time,Wärme\n{A},1.5\n{B},2.5\n{C},1234.5\n"

TABLES = {
    "utf-8": PLAIN,
    "every cell quoted": f'"time","Wärme"\n"{A}","1.5"\n"{B}","2.5"\n"{C}","1234.5"\n',
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "crlf": PLAIN.replace("\n", "\r\n"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": f'time,Wärme\n{A},"1,5"\n{B},"2,5"\n{C},"1.234,5"',
    "thousands with commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "thousands with spaces": PLAIN.replace("1234.5", "1\xa0234.5"),
    "title and footer": f"Site 7, north\nMade 2024-02-01\n\n{PLAIN}\nTotal,1238.5\nSource: the meter",
    "blank rows": PLAIN.replace("\n", "\n\n,\n"),
    "comments": f"# a note\n{PLAIN}".replace(f"{B}", f"# meter swapped\n{B}"),
    "case and spaces": PLAIN.replace("Wärme", "  WÄRME "),
    "row of units": f"time,Wärme\n,W\n{A},1500\n{B},2500\n{C},1234500",
    "row of no units": PLAIN.replace("Wärme\n", "Wärme\n,-\n"),
    "title over a nameless index": "Site,North\n" + PLAIN.removeprefix("time"),
    "header again": f"Site 7\ntime,Wärme\n{A},1.5\nSite 7\ntime,Wärme\n{B},2.5\n{C},1234.5",
    "bar within a name": f"time,zone,Wärme\n{A},BZN|NL,1.5\n{B},BZN|NL,2.5\n{C},BZN|NL,1234.5",
    "label with a hash": f"meter,time,Wärme\n#1,{A},1.5\n#1,{B},2.5\n#1,{C},1234.5",
}


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_text_tables(read, content):
    assert read(content, column="Wärme").values == approx(VALUES)


def test_another_code_page(read):
    content = PLAIN.replace("Wärme", "Obciążenie").encode("cp1250")
    with pytest.raises(InputError, match="set encoding"):
        read(content, column="Obciążenie")
    assert read(content, column="Obciążenie", encoding="cp1250").values == approx(VALUES)


@pytest.mark.parametrize(("decimal", "first"), [(",", 1.234), (".", 1234)])
def test_an_ambiguous_mark_needs_the_setting(read, decimal, first):
    content = f"time;load\n{A};1,234\n{B};2,500\n{C};3,000"
    with pytest.raises(InputError, match=r"line 2.*Set decimal"):
        read(content)
    assert read(content, decimal=decimal).values[0] == approx(first)


REFUSED = {
    "line 3.*not a number": PLAIN.replace("2.5", "2.5x"),
    "line 3.*decimal mark": PLAIN.replace("2.5", '"2,5"'),
    "3 cells on line 3": PLAIN.replace("2.5", "2,5"),
    "4 cells on line 3": f"time,load,notes\n{A},1,\n{B},2,5,\n{C},3,",
    "set column to one of: Min, Max": f"time,Min,Max\n{A},1,2\n{B},1,2\n{C},1,2",
    "no rows of numbers": "",
    "HTML": "<html><body>Sign in</body></html>",
    "old or password-protected": b"\xd0\xcf\x11\xe0" + bytes(100),
    "cannot be read as an xlsx": b"PK\x03\x04 cut short",
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=REFUSED)
def test_refusals(read, message, content):
    with pytest.raises(InputError, match=message):
        read(content)


def test_near_names_are_suggested(read, write):
    with pytest.raises(InputError, match="Did you mean Wärme"):
        read(PLAIN, column="Warme")
    with pytest.raises(InputError, match="not there"):
        read(write(PLAIN).with_suffix(".cvs"))


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()


ROWS = [["time", "load"], *([dt.datetime(2024, 1, 15, hour), value] for hour, value in enumerate(VALUES))]


def test_workbook(read):
    assert read(workbook(About=[["Meter data"]], Data=[["A title"], [], *ROWS])).values == approx(VALUES)


def test_workbook_with_dates_and_times_apart(read):
    rows = [[dt.date(2024, 1, 15), dt.time(hour), value] for hour, value in enumerate(VALUES)]
    assert read(workbook(Data=[["date", "time", "load"], *rows])).values == approx(VALUES)


def test_one_of_several_sheets_must_be_chosen(read):
    content = workbook(North=[[time, 0] for time, _ in ROWS[1:]], South=ROWS)
    with pytest.raises(InputError, match=r"North, South\. Set sheet"):
        read(content)
    assert read(content, sheet="south").values == approx(VALUES)


SERIES = pd.Series(VALUES, pd.date_range("2024-01-15 01:00", periods=3, freq="h", tz="Europe/Oslo"), name="load_mw")


def test_parquet(read):
    assert read(SERIES.to_frame().to_parquet()).values == approx([1500, 2500, 1234500])


@pytest.mark.parametrize("data", [SERIES, SERIES.to_frame(), SERIES.tz_convert(None), SERIES[::-1]])
def test_pandas(grid, data):
    assert read_pandas(data, grid(), "power").values == approx([1500, 2500, 1234500])


@pytest.mark.parametrize("data", [SERIES.reset_index(drop=True), SERIES.replace(2.5, -999), SERIES[:2]])
def test_pandas_refusals(grid, data):
    with pytest.raises(InputError, match="load_mw"):
        read_pandas(data, grid(), "power")


def test_a_file_above_the_size_limit(read, write):
    path = write("")
    with path.open("wb") as file:
        file.truncate(101_000_000)
    with pytest.raises(InputError, match=f"{path.name} is 101 MB, above the limit of 100 MB"):
        read(path)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS"])
@pytest.mark.parametrize("content", [PLAIN, workbook(Data=ROWS), SERIES.to_frame().to_parquet()], ids=range(3))
def test_too_many_rows_or_cells(read, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="than the limit of 2"):
        read(content)


def test_a_workbook_that_unpacks_to_far_more_than_its_size(read):
    data = io.BytesIO(workbook(Data=ROWS))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", "<a/>" * 2_000_000)
    with pytest.raises(InputError, match="unpacks to 8 MB, above the limit"):
        read(data.getvalue())


def test_two_unquoted_decimal_commas_do_not_excuse_each_other(read):
    values = ["1", "2,5", "3,5", "4", "5"]
    with pytest.raises(InputError, match="4 cells on line 3"):
        read(["time,kW,note", *(f"2024-01-15 0{hour}:00,{kw}," for hour, kw in enumerate(values))], column="kW")
