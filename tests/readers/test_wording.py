"""Remedies name arguments in Python, and flags for the command."""

import re

import pytest

import spatext as sx
from spatext.core.notes import worded_for

TABLE = "date,A,B\nlon,11,11.1\nlat,46,46.1\n{},{},1\n"
GOOD = "2020-01-13", "2"


@pytest.mark.parametrize(
    ("cells", "options", "python", "command"),
    [
        (GOOD, {"months": [13]}, "such as [9, 10, 11]", "such as 9,10,11"),
        (GOOD, {"start": 2030}, "`start` and `end`", "--start and --end"),
        (GOOD, {"bbox": (0, 0, 1, 1)}, "lies in `bbox`", "lies in --bbox"),
        (GOOD, {"bbox": (0, 0, 1e5, 1e5)}, "coords=('x', 'y')", "--coords x,y"),
        (GOOD, {"decimal": ";"}, "`decimal` must", "--decimal must"),
        (("2020-01-13", "T"), {}, "trace=0", "--trace 0"),
        (("2020-01-13", "-"), {}, "missing=['-']", "--missing -"),
        (("2020-01-13", '"1,234"'), {}, "decimal=','", "--decimal ','"),
        (("01/02/2020", "2"), {}, "(date_format='%d/%m/%Y')", "(--date-format %d/%m/%Y)"),
    ],
)
def test_an_error_names_the_remedy_for_its_interface(tmp_path, cells, options, python, command):
    path = tmp_path / "gauges.csv"
    path.write_text(TABLE.format(*cells))
    for on_command, remedy in ((False, python), (True, command)):
        with worded_for(command=on_command), pytest.raises(sx.DataError, match=re.escape(remedy)):
            sx.open_data(path, units="mm", **options)


def test_a_warning_has_its_code_and_names_the_flag(tmp_path):
    path = tmp_path / "gauges.csv"
    path.write_text(TABLE.format(*GOOD))
    with worded_for(command=True), pytest.warns(sx.DataWarning, match="with --units,") as caught:
        sx.open_data(path)
    assert [warning.message.code for warning in caught] == ["unknown_units"]
