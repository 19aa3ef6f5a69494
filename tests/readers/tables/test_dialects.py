"""One data set, written in random dialects, reads back the same."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spatext as sx

IDS = ["007", "0120", "Malé", "St. Anna, Nord"]
DAYS = pd.date_range("1999-12-25", periods=20)
PLACES = {
    "lon": [11.125, -0.5, 10.912, 12.0],
    "lat": [46.5, 46.125, -45.75, 47.0],
    "elevation": [210.0, 1250.5, 738.0, 2125.0],
}
RAIN = np.random.default_rng(1).gamma(0.4, 20, (len(DAYS), len(IDS))).round(1)
RAIN[[0, 5, 19], [1, 2, 3]] = np.nan
DATES = [
    *({"date": f} for f in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y")),
    {"time": "%Y-%m-%dT%H:%M:%SZ"},
    {"datum": "%B %d, %Y"},
    {"date": "%Y/%m/%d", "time": "%H:%M"},
    {"year": "%Y", "month": "%m", "day": "%d"},
]


def write_dialect(write, pick):
    """The path of the table, and the options that it needs."""
    case = pick.choice([str.lower, str.upper, str.title])
    mark, gap = pick.choice(".,"), pick.choice(["", "NA", "NaN"])
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    dates = pick.choice(DATES)
    apart = pick.random() < 0.4

    def number(value):
        return gap if np.isnan(value) else str(value).replace(".", mark)

    def save(rows, name):
        for _ in range(pick.randrange(3)):
            rows.insert(pick.randrange(len(rows)), pick.choice([[], ["", ""]]))
        title = pick.choice([[], [["Daily rain, 1999; draft"], []], [["Date:", "2024-05-01"]]])
        footer = pick.choice([[], [[], ["Made up for a test"]]])
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=pick.choice(",;\t|"),
            lineterminator=pick.choice(["\n", "\r\n", "\r"]),
            quoting=pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        ).writerows(title + rows + footer)
        return write(text.getvalue().encode(encoding), name)

    def shuffled(header, rows):
        order = pick.sample(range(len(header)), len(header))
        rows = [list(map(case, header)), *pick.sample(rows, len(rows))]
        return [[row[c] for c in order] for row in rows]

    stamps = [[day.strftime(spelling) for spelling in dates.values()] for day in DAYS]
    places = {name: list(map(number, values)) for name, values in PLACES.items()}
    own = {} if apart else places
    if pick.random() < 0.5:
        rows = [
            [*map(case, dates), *(f"{site} (mm)" for site in IDS)],
            *([case(name), *[""] * (len(dates) - 1), *values] for name, values in own.items()),
            *([*stamp, *map(number, day)] for stamp, day in zip(stamps, RAIN, strict=True)),
        ]
    else:
        rows = shuffled(
            [pick.choice(["site", "station_id", "gauge"]), *dates, *own, "rain (mm)"],
            [
                [IDS[s], *stamps[t], *(values[s] for values in own.values()), number(RAIN[t, s])]
                for t, s in np.ndindex(RAIN.shape)
            ],
        )
    options = {"encoding": encoding} if encoding == "cp1252" else {}
    if apart:
        listed = list(zip(IDS, *places.values(), strict=True))
        options["sites"] = save(shuffled(["id", *places], listed), "sites.csv")
    return save(rows, "rain.csv"), options


@pytest.mark.parametrize("seed", range(60))
def test_random_dialect(write, seed):
    path, options = write_dialect(write, random.Random(seed))
    found = sx.open_data(path, **options).array
    assert sorted(found.site.values) == IDS
    found = found.sel(site=IDS)
    assert_array_equal(found, RAIN)
    assert_array_equal(found.time, DAYS)
    assert found.attrs["units"] == "mm"
    for name, values in PLACES.items():
        assert_array_equal(found[name], values)
