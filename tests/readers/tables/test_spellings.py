"""Ways to write a date, a number and a letter."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spatext as sx


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        *(
            ("date", cell, "2020-01-31")
            for cell in (
                *("2020/1/31", "31.01.2020", "1/31/2020", "31-Jan-2020", "31JAN2020", "20200131"),
                *("Friday, January 31st, 2020", "31. Januar 2020", "31 de enero de 2020"),
                *("2020年1月31日", "2020-01-31T00:00:00.000Z", "2020-01-30 24:00"),
                *("1/31/2020 12:00 AM", "2020-01-31 00:00+01:00"),
            )
        ),
        ("date", "2020013109", "2020-01-31T09"),
        ("date", "1/31/2020 9:30 PM", "2020-01-31T21:30"),
        ("date", "2020-03", "2020-03-01"),
        ("date", "Mar 2020", "2020-03-01"),
        ("date;time", "31/01/2020;09:30", "2020-01-31T09:30"),
        ("date;hour", "2020-01-31;9", "2020-01-31T09"),
        ("Day;Month;Year", "1;Feb;2020", "2020-02-01"),
        ("YYYY;MM;DD;HH", "2020;02;01;06", "2020-02-01T06"),
        ("year;month;day;date", "2020;2;1;2020-02-01", "2020-02-01"),
        ("year;doy", "2020;366", "2020-12-31"),
        ("year", "1962", "1962-01-01"),
    ],
)
def test_date(read, heading, cell, expected):
    found = read(f"{heading};A;B\n{cell};1;2\n")
    assert_array_equal(found.time, [np.datetime64(expected)])
    assert_array_equal(found.precipitation, [[1, 2]])


@pytest.mark.parametrize(
    ("cell", "date_format", "expected"),
    [
        ("01/02/2020", "%d/%m/%Y", "2020-02-01"),
        ("01/02/2020", "%m/%d/%Y", "2020-01-02"),
        ("01/02/58", "%d/%m/%y", "1958-02-01"),
        ("43861.25", "excel", "2020-01-31T06"),
    ],
)
def test_date_format(read, cell, date_format, expected):
    found = read(f"date,A,B\n{cell},1,2\n", date_format=date_format)
    assert_array_equal(found.time, [np.datetime64(expected)])


def test_two_digit_years_draw_a_warning(read):
    days = pd.date_range("1999-12-01", "2000-02-15")
    with pytest.warns(sx.DataWarning, match="1999-12-01 to 2000-02-15"):
        found = read("date,A,B\n" + "".join(f"{day:%d/%m/%y},1,2\n" for day in days))
    assert_array_equal(found.time, days)


@pytest.mark.parametrize("step", ["1h", "1D"])
def test_daylight_saving_leaves_steps_even(read, step):
    stamps = pd.date_range("2020-10-24", periods=48, freq=step, tz="Europe/Rome")
    found = read("date,A,B\n" + "".join(f"{stamp.isoformat()},1,2\n" for stamp in stamps))
    assert_array_equal(np.diff(found.time), [pd.Timedelta(step).to_timedelta64()] * 47)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ("1,5;1,234", {}, [1.5, 1.234]),
        ("1.5;1.234", {}, [1.5, 1.234]),
        ("1,234.5;1,234", {}, [1234.5, 1234]),
        ("1.234,5;1\xa0234,5", {}, [1234.5, 1234.5]),
        ("1,234;2", {"decimal": ","}, [1.234, 2]),
        ("1,234;2", {"decimal": "."}, [1234, 2]),
        ("1,25E+01;１２", {}, [12.5, 12]),
        ("T;<0,1", {"trace": 0.05}, [0.05, 0.05]),
        ("#N/A;1", {}, [np.nan, 1]),
        ("-;-999.0", {"missing": ["-", -999]}, [np.nan, np.nan]),
        ("M;-999", {"missing": "M"}, [np.nan, -999]),
    ],
)
def test_number(read, cells, options, expected):
    assert_array_equal(read(f"date;A;B\n2020-01-31;{cells}\n", **options).precipitation, [expected])


def named(name):
    return f"date,{name},B\nlon,1,2\nlat,3,4\n2020-01-31,1,2\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(read, encoding):
    assert read(named("Male\u0301").encode(encoding), sites=None).site[0] == "Malé"


@pytest.mark.parametrize(("name", "encoding"), [("Malé", "cp1252"), ("Нижний Новгород", "cp1251")])
def test_code_page_is_guessed_aloud(read, name, encoding):
    raw = named(name).encode(encoding)
    with pytest.warns(sx.DataWarning, match="`encoding`"):
        assert read(raw, sites=None).site[0] == name
    assert read(raw, sites=None, encoding=encoding).site[0] == name


def test_code_page_that_changes_no_id_draws_no_warning(read):
    assert read(("Précipitations\n" + named("A")).encode("cp1252")).site[0] == "A"


@pytest.mark.parametrize(
    "header",
    [
        "site,longitude (W),latitude (S)",
        "site,lon (°W),lat [°S]",
        "site,lon (degrees_west),lat (deg south)",
        "site,lon,lat\n,°W,°S",
    ],
)
@pytest.mark.parametrize("sign", ["", "-"])
def test_a_heading_may_give_the_hemisphere(read, write, header, sign):
    sites = write(f"{header}\nA,{sign}71,{sign}33\nB,{sign}72,{sign}34\n", "sites.csv")
    table = read("date,A,B\n2020-01-13,0,1.5\n", sites)
    assert_array_equal([table.lon, table.lat], [[-71, -72], [-33, -34]])


def test_plural_degrees_are_not_south_and_both_signs_are_not_west(read, write):
    rain, rows = "date,A,B\n2020-01-13,0,1.5\n", "\nA,-1,33\nB,2,34\n"
    for unit in ("degrees", "degs"):
        table = read(rain, write(f"site,lon ({unit}),lat ({unit}){rows}", "sites.csv"))
        assert_array_equal([table.lon, table.lat], [[-1, 2], [33, 34]])
    with pytest.raises(sx.DataError, match="both signs"):
        read(rain, write(f"site,lon (W),lat{rows}", "sites.csv"))


@pytest.mark.parametrize("typed", ["AB", "Ab.", "\uff21\uff42"])
def test_an_id_typed_another_way_at_the_same_position_is_one_site(read, typed):
    rows = ["Ab,2020-01-13,11,46,1", f"{typed},2020-01-14,11,46,2", f"{typed}2,2020-01-13,11,46,3"]
    table = read("\n".join(["site,date,lon,lat,rain", *rows]), None)
    assert table.site.values.tolist() == ["Ab", f"{typed}2"]
    assert_array_equal(table.rain, [[1, 3], [2, np.nan]])
