"""Each fault gets a message with its place, its value and the remedy."""

import gzip

import pandas as pd
import pytest

import spatext as sx
from spatext.readers.tables import read_table

WIDE = "date,A,B\n2020-01-13,0,1.5\n"
LONG = "site,date,rain\nA,2020-01-13,0\nB,2020-01-13,1.5\n"
PLACED = "site,date,lon,lat,rain\nA,2020-01-13,11,46,0\n"

FAULTS = {
    "empty": (" \n,,\n", "is empty"),
    "no bytes": ("", "is empty"),
    "header only": ("date,A,B\n", "no rows of data"),
    "no header": ("2020-01-13,0,1.5\n2020-01-14,0,1.5\n", "row 1: .* no header"),
    "binary": (bytes(range(256)) * 8, "binary data"),
    "compressed": (gzip.compress(WIDE.encode()), "compressed"),
    "spreadsheet": (b"PK\x03\x04....", "Save it as CSV"),
    "cut UTF-16": (WIDE.encode("utf-16")[:-1], "cut short"),
    "a unit at one site": ("date,A (in),B\n2020-01-13,0,1.5\n", "some sites with a unit .in."),
    "empty dates": ("date,A,B\n,0,1.5\n,2,1\n", "the column 'date' holds no dates"),
    "no dates": ("A,B\n1,2\n", "no time axis"),
    "dates along a row": ("id," + ",".join(f"2020-01-1{d}" for d in range(5)), "Transpose"),
    "short row": (WIDE + "2020-01-14,2\n2020-01-15,1,1\n", "row 3: '2020-01-14,2' has 2 cells"),
    "long row": (WIDE + "2020-01-14,2,5,1\n", "row 3: .* has 4 cells.*decimal comma"),
    "long row, empty end": (WIDE + "2020-01-14,2,5,\n", "row 3: .* has 4 cells"),
    "cut in a date": (WIDE + "2020-0", "row 3: '2020-0' .*cut short"),
    "cut after an id": (LONG + "B", "row 4: 'B' .*cut short"),
    "cut in an id": (LONG.replace("B", "Bra") + "Br", "row 4: 'Br' .*cut short"),
    "open quote": (WIDE + '2020-01-14,2,"1\n2020-01-15,1,1\n', "row 3: .*quote"),
    "two stray quotes": (
        'date,A,notes\n2020-01-13,1,"wet\n2020-01-14,9,\n2020-01-15,1,5" hail\n',
        "row 2: .*quote",
    ),
    "trace": (WIDE + "\n2020-01-14,1,T\n", r"row 4, column 3 \('B'\): 'T' .*trace=0"),
    "dash": (WIDE + "2020-01-14,-,1\n", r"row 3, column 2 .*missing=\['-'\]"),
    "footnote mark": (WIDE + "2020-01-14,1²,1\n", "'1²' is not a number"),
    "infinite": (WIDE + "2020-01-14,1e999,1\n", "row 3, column 2 .*infinite"),
    "control codes": (WIDE + "2020-01-14,\x1b[2J,1\n", r"'\\x1b\[2J' is not a number"),
    "thousands or not": ("date;A;B\n2020-01-13;1,234;2\n", "row 2, column 2 .*'1,234' .*decimal="),
    "point among semicolons": ("date;A;B\n2020-01-13;1.234;2\n", "'1.234' .*decimal="),
    "comma among points": (WIDE + '2020-01-14,"1,234",1\n', "'1,234' .*decimal="),
    "two decimal marks": (WIDE + '2020-01-14,"2,5",1\n', "row 3, .*'2,5' .*'1.5'"),
    "two units": ("date,A (mm),B (in)\n2020-01-13,1,2\n", "different units: in, mm"),
    "two units in cells": (WIDE + "2020-01-14,1 mm,1 in\n", "'1 in' is not in the unit"),
    "date order": (
        "date,A,B\n01/01/2020,1,2\n01/02/2020,1,2\n",
        r"row 3, column 1 .*2020-02-01 \(date_format='%d/%m/%Y'\) or 2020-01-02",
    ),
    "both date orders": ("date,A,B\n13/01/2020,1,2\n01/14/2020,1,2\n", "row 3, .*another order"),
    "two date spellings": (WIDE + "14/01/2020,1,2\n", "row 3, .*one way"),
    "no such day": (WIDE + "2020-02-30,1,2\n", "row 3, .*'2020-02-30' is not a day"),
    "no such day in parts": ("year,month,day,A\n2021,2,29,1\n", "row 2, column 3 .*not a day"),
    "day numbers": ("date,A,B\n43861,1,2\n", "'43861' .*date_format='excel'"),
    "first date empty": ("date,A,B\n,1,2\n2020-01-14,1,2\n", "row 2, column 1 .*not a date"),
    "first date NA": ("date,A,B\nNA,1,2\n2020-01-14,1,2\n", "row 2, column 1 .*not a date"),
    "last date empty": (WIDE + ",1,2\n", "row 3, column 1 .*not a date"),
    "last date empty, long": (LONG + "C,,2\n", "row 4, column 2 .*not a date"),
    "no id": (LONG + ",2020-01-14,2\n", "row 4, column 1 .*names no site"),
    "no heading": ("date,A,\n2020-01-13,1,2\n", "column 3: '2' .*no heading"),
    "repeats differ": (
        LONG + "A,2020-01-13,3\n",
        "'A' .*2020-01-13: '0' in .*row 2.*'3' in .*row 4",
    ),
    "repeated columns differ": ("date,A,A\n2020-01-13,1,2\n", "column 2 .*column 3"),
    "site not listed": (LONG + "C,2020-01-13,3\n", "no position is given for 'C'.*`sites`"),
    "fault in what may be the rain": (
        "site,date,regn,temp\nA,2020-01-13,T,1\nA,2020-01-14,2,3\n",
        "'T' .*trace=.*`variable`",
    ),
    "fault in the likelier column": ("site,date,value,rsk\nA,2020-01-13,1,T\n", "'rsk'.*trace="),
    "only traces": ("site,date,regn,temp\nA,2020-01-13,T,1\nA,2020-01-14,T,3\n", "'T' .*trace="),
}
POSITION_FAULTS = {
    "none": (WIDE, "no positions .*`sites`"),
    "empty": (PLACED + "B,2020-01-13,,,1\n", "no position is given for 'B'"),
    "moved": (PLACED + "A,2020-01-14,11.5,46,1\n", "row 3, column 3 .*'11.5' differs .* row 2"),
    "not degrees": (PLACED + "B,2020-01-13,11,5100000,1\n", "row 3, column 4 .*not a latitude"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault(read, fault):
    content, message = FAULTS[fault]
    with pytest.raises(sx.DataError, match=message) as caught:
        read(content)
    assert "gauges.csv" in str(caught.value)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("fault", POSITION_FAULTS)
def test_position_fault(read, fault):
    content, message = POSITION_FAULTS[fault]
    with pytest.raises(sx.DataError, match=message):
        read(content, sites=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "`decimal` must"),
        ({"decimal": ","}, "'1.5' does not have the decimal mark"),
        ({"trace": "0"}, "`trace` must"),
        ({"encoding": "hex"}, "not a text encoding"),
        ({"coords": "x"}, "two column names"),
        ({"date_format": "%d/%m/%Y"}, "row 2, .*does not fit"),
        ({"variable": "snow"}, "no column 'snow'.*'rain'"),
        ({"sites": 3}, "`sites` must be"),
        ({"sites": {"A": 1}}, "two numbers"),
        ({"sites": {"X": (1, 2)}}, "no position for any of the sites A, B"),
        ({"sites": pd.DataFrame({"site": ["A"], "lon": [1]})}, "has no positions"),
        ({"sites": pd.DataFrame({"site": ["A", "A"], "lon": [1, 2], "lat": 3})}, "differs"),
    ],
)
def test_bad_option(read, options, message):
    with pytest.raises(sx.DataError, match=message):
        read(LONG, **options)


def test_leading_zeros_are_not_dropped_where_they_tell_sites_apart(read):
    with pytest.raises(sx.DataError, match="no position is given for '07'"):
        read("date,7,07\n2020-01-13,1,2\n", sites={"7": (1, 2)})


def test_coords_that_the_table_lacks(read):
    with pytest.raises(sx.DataError, match="no positions called 'E', 'N'"):
        read(PLACED, sites=None, coords=("E", "N"))


def test_missing_file(tmp_path):
    with pytest.raises(sx.DataError, match=r"absent\.csv cannot be read"):
        read_table([tmp_path / "absent.csv"])


def test_too_large_for_memory(read, monkeypatch):
    monkeypatch.setenv("SPATEXT_MEMORY_LIMIT", "100kB")
    days = pd.date_range("2020-01-01", periods=200)
    rows = "".join(f"S{i},{day:%F},1,2,0\n" for i, day in enumerate(days))
    with pytest.raises(sx.DataError, match="200 times at 200 sites"):
        read("site,date,lon,lat,rain\n" + rows, sites=None)
