"""One small data set in each layout that is read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spatext as sx
from spatext.readers.tables import read_table

VALUES = [[0.0, 1.5], [12.5, np.nan]]
ROWS = "2020-01-13,0,1.5\n2020-01-14,12.5,\n"
WIDE = "date,A,B\n" + ROWS
PLACES = "lon,11,12\nlat,46,47\n"
LONG = "site,date,rain\nA,2020-01-13,0\nA,2020-01-14,12.5\nB,2020-01-13,1.5\n"


def extended(heading, *cells):
    return "".join(f"{a},{b}\n" for a, b in zip(LONG.split(), (heading, *cells), strict=True))


def check(found, ids=("A", "B")):
    (name,) = found.data_vars
    assert_array_equal(found[name], VALUES)
    assert_array_equal(found.time, np.array(["2020-01-13", "2020-01-14"], "datetime64[ns]"))
    assert found.site.values.tolist() == list(ids)
    assert (found.lon.values.tolist(), found.lat.values.tolist()) == ([11, 12], [46, 47])


SAME = {
    "wide": WIDE,
    "long": LONG,
    "no heading for the dates": ",A,B\n" + ROWS,
    "unknown heading for the dates": "Title\nwhen,A,B\n" + ROWS,
    "unknown heading for the sites": LONG.replace("site", "pluviometer") + "B,2020-01-14,\n",
    "title": "Daily rain, by date, 2020\n\n" + WIDE,
    "export details": "Date,2024-05-01,\nYear,2020,\nFrom:,2020-01-13,\n,,\n" + WIDE,
    "comments": "# rain\n# " + WIDE.replace("\n2020-01-14", "\n# checked\n2020-01-14"),
    "footer": WIDE + "\nTotal,12.5,1.5\nSource: made up, 2024\n",
    "long footer": LONG + "Total,,14\n(3 rows)\n",
    "code fence": f"```csv\n{LONG}```\n",
    "joined files": LONG.replace("\nB", "\n\ufeffsite,date,rain\nB"),
    "separator line": "sep=;\n" + WIDE.replace(",", ";"),
    "trailing separators": WIDE.replace("\n", ",\n") + ",,,\n",
    "aligned": "date          A     B\n2020-01-13    0   1.5\n2020-01-14 12.5    NA\n",
    "aligned, with titles": "Rain data\nFrom 2020, v2\n"
    + WIDE.replace(",\n", ",NA\n").replace(",", " "),
    "day headed date": "Year,Month,Date,A,B\n" + ROWS.replace("-", ","),
    "R write.csv": '"","date","A","B"\n"1",2020-01-13,0,1.5\n"2",2020-01-14,12.5,NA\n',
    "R write.table": '"date" "A" "B"\n"1" 2020-01-13 0 1.5\n"2" 2020-01-14 12.5 NA\n',
    "group names": "When,Gauges,\n" + WIDE,
    "remarks": 'date,A,B,notes\n2020-01-13,0,1.5,"wet,\nwindy"\n2020-01-14,12.5,,\n',
    "flags": extended("rain_flag", "T", "1", "?"),
    "faulty other column": extended("temp", "3.5", "broken", "1"),
    "equal repeats": LONG + "A,2020-01-14,12.50\nB,2020-01-13,\n",
    "ids in two cases": LONG.replace("A,2020-01-14", "a,2020-01-14"),
    "unsorted": "date,A,B\n2020-01-14,12.5,\n2020-01-13,0,1.5\n",
}
POSITIONED = {
    "rows below": "date,A,B\n" + PLACES + ROWS,
    "dates on the right": "A,B,date\n11,12,lon\n46,47,lat\n0,1.5,2020-01-13\n12.5,,2020-01-14\n",
    "labels with digits": "date,A,B\nlon_wgs84,11,12\nlat_wgs84,46,47\n" + ROWS,
    "rows above": "Title\n" + PLACES + WIDE,
    "under a site row": "station,A,B\nname,Ala,Bra\n" + PLACES + ROWS,
    "pandas column levels": "site,A,B\n" + PLACES + "date,,\n" + ROWS,
    "units for a header": "site,A,B\n" + PLACES + "date,mm,mm\n" + ROWS,
    "columns": extended("Longitude (°E),LAT", "11,46", "11.0,46", "12,47"),
    "first row of a site only": extended("lon,lat", "11,46", ",", "12,47"),
    "degrees and minutes": extended("lon,lat", "11°E,46°00'N", "11 E,46N", "12°0'0''E,47"),
}


@pytest.mark.parametrize("kind", SAME)
def test_layout(read, kind):
    check(read(SAME[kind]))


@pytest.mark.parametrize("kind", POSITIONED)
def test_positions_in_the_table(read, kind):
    check(read(POSITIONED[kind], sites=None))


def test_sites_known_by_position_alone(read):
    text = "time,lat,lon,tp\n2020-01-13,46,11,0\n2020-01-14,46,11,12.5\n2020-01-13,47,12,1.5\n"
    check(read(text, sites=None), ["11_46", "12_47"])


def test_sites_named_like_parts_of_a_date(read):
    check(read("date,Row,Mon\n" + PLACES + ROWS, sites=None), ["Row", "Mon"])


def test_southern_and_western_positions(read):
    found = read("date,A,B\nlon,70°30'W,-70.25\nlat,33.5 S,−33\n" + ROWS, sites=None)
    assert (found.lon.values.tolist(), found.lat.values.tolist()) == ([-70.5, -70.25], [-33.5, -33])


FRAME = pd.DataFrame({"id": ["09", "007", "x"], "lon": [12, 11, 0], "lat": [47, 46, 0]})


@pytest.mark.parametrize(
    "sites",
    [
        FRAME,
        FRAME.set_index("id"),
        FRAME.set_index("id").rename_axis(None),
        FRAME.assign(id=[9, 7, 1]),
        {"007": (11, 46), "09": [12, 47]},
        "Gauges\nName;Code;Lat;Lon\nBra;09;47,0;12,0\nAla;007;46,0;11,0\nOld;1;?;?\n",
    ],
)
def test_sites_option(read, write, sites):
    sites = write(sites, "sites.csv") if isinstance(sites, str) else sites
    check(read("date,007,09\n" + ROWS, sites=sites), ["007", "09"])


def test_sites_option_replaces_positions(read):
    check(read(extended("lon,lat", "1,2", "3,4", "?,")))


def test_many_files(write):
    sites = {"A": (11, 46), "B": (12, 47)}
    by_day = [write(f"date,A,B\n{row}\n", f"{i}.csv") for i, row in enumerate(ROWS.split())]
    check(read_table(by_day[::-1], sites=sites))
    a = write("date,rain\n2020-01-13,0\n2020-01-14,12.5\n", "A.csv")
    b = write("date;rain\n13.1.2020;1,5\n", "B.csv")
    check(read_table([a, b], sites=sites))
    with pytest.raises(sx.DataError, match=r"no stated unit in .*A\.csv, but in 'in' in .*B\.csv"):
        read_table([a, write("date,rain_in\n2020-01-13,1\n", "B.csv")], sites=sites)


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (LONG, None),
        (WIDE, None),
        (LONG.replace("rain", "RAIN (MM)"), "mm"),
        (LONG.replace("rain", "precip_in"), "in"),
        (LONG.replace("rain", "Niederschlag in mm"), "mm"),
        (LONG.replace("rain", "rain_mm_per_day"), "mm/day"),
        (LONG.replace("rain", "rain [0.1 mm]"), "0.1 mm"),
        (LONG.replace("rain", "rain_tenths_mm"), None),
        (LONG.replace("rain\n", "rain\n,,cm\n"), "cm"),
        (LONG.replace("5\n", "5 mm\n"), "mm"),
        (extended("unit", "inch", "inch", "inch"), "inch"),
        ("date,A (in),B (in)\n" + ROWS, "in"),
        ("date,A_mm,B_mm\n" + ROWS, "mm"),
        ("date,A,B\n,mm,mm\n" + ROWS, "mm"),
    ],
)
def test_units_only_where_stated(read, text, units):
    found = read(text)
    check(found)
    assert found[next(iter(found))].attrs.get("units") == units


def test_projected_positions_and_covariates(read):
    text = extended("x (m),northing_m,Elevation (m),soil", *["1,2,30,clay"] * 2, "4,5,60,sand")
    found = read(text, sites=None)
    assert list(found.data_vars) == ["rain"]
    assert (found.x.values.tolist(), found.y.values.tolist()) == ([1, 4], [2, 5])
    assert found.x.units == found.y.units == found.elevation.units == "m"
    assert found.elevation.values.tolist() == [30, 60]
    assert found.soil.values.tolist() == ["clay", "sand"]


def test_several_value_columns(read):
    text = extended("Temp", "3", "4", "5")
    assert list(read(text).data_vars) == ["rain", "temp"]
    assert_array_equal(read(text.replace("12.5", "T"), variable="Temp").Temp, [[3, 5], [4, np.nan]])
    assert list(read(text + "A,2020-01-13,0,9\n").data_vars) == ["rain"]
    assert list(read(WIDE, variable="wind").data_vars) == ["wind"]


def test_quantities_in_rows(read):
    text = extended("element", *["PRCP"] * 3).replace("rain", "value") + "B,2020-01-14,7,TMAX\n"
    check(read(text, variable="PRCP"))
    with pytest.raises(sx.DataError, match=r"PRCP, TMAX\. Choose one with `variable`"):
        read(text)


def test_column_of_text_is_left_out_with_a_warning(read):
    with pytest.warns(sx.DataWarning, match="left out: 'observer'"):
        check(read("date,A,B,observer\n2020-01-13,0,1.5,north\n2020-01-14,12.5,,south\n"))


def test_open_data_converts_units_and_takes_named_positions(write):
    text = extended("E (km),N (km)", "0,0", "0,0", "3,4").replace("rain", "rain (cm)")
    data = sx.open_data(write(text), coords=("E", "N"))
    assert_array_equal(data.array, 10 * np.array(VALUES))
    assert data.distances()[0, 1] == pytest.approx(5)
