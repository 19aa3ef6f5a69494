"""Notes keep their codes through files and edits, and are worded for the interface in use."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr

import spatext as sx
from spatext.core.notes import Note, about_data, about_files, worded_for
from spatext.data.checks import check, screen
from spatext.data.notes import Notes, notes_of, with_notes
from tests.data.checks.made_up import showers, wrap

RELEASED = (
    "Converted from m to mm (times 1000).\n"
    "Before the steps were merged: The values look like running totals: they rise, and hardly "
    "ever fall.\n"
    "Maxima of blocks of a year."
)


def codes(attrs):
    return [note.code for note in notes_of(attrs)]


def running_totals():
    totals = showers(1200).reshape(-1, 4, 8).cumsum(axis=1).reshape(-1, 8)
    return sx.SpatioTemporalData(wrap(totals, freq="6h"))


def test_codes_survive_a_file(tmp_path):
    with pytest.warns(sx.DataWarning, match="running totals") as caught:
        maxima = running_totals().resample("1D").block_maxima(10)
    assert [warning.message.code for warning in caught] == ["merged_fault"]
    maxima.array.to_netcdf(tmp_path / "maxima.nc")
    for data in (
        sx.open_data(tmp_path / "maxima.nc", coords=("x", "y")),
        sx.SpatioTemporalData(xr.load_dataarray(tmp_path / "maxima.nc")),
    ):
        assert codes(data.array.attrs) == ["merged_fault", "resampled", "block_maxima"]
        assert data.array.attrs["notes"] == maxima.array.attrs["notes"]
        assert data.check()[0].kind == "merged_fault"


def test_a_code_does_not_depend_on_the_wording():
    attrs = with_notes({}, [Note.with_text("merged_fault", "Any other words.")])
    (note,) = screen(wrap(showers(), **attrs), same_step=False).notes
    assert (note.code, note.severity, str(note)) == ("merged_fault", "serious", "Any other words.")


def test_a_file_without_codes_is_read_by_its_released_sentences(tmp_path):
    wrap(showers(), notes=RELEASED).to_netcdf(tmp_path / "released.nc")
    data = sx.open_data(tmp_path / "released.nc", coords=("x", "y"))
    assert [(note.code, note.severity) for note in notes_of(data.array.attrs)] == [
        ("remark", "info"),
        ("merged_fault", "serious"),
        ("block_maxima", "info"),
    ]
    assert [(f.kind, f.message) for f in data.check()] == [
        ("merged_fault", RELEASED.split("\n")[1])
    ]


def test_editing_the_text_moves_no_code_to_another_line():
    attrs = with_notes({}, [about_data.block_maxima(5), about_files.times_moved()])
    first, second = attrs["notes"].split("\n")
    assert codes(attrs | {"notes": f"Mine.\n{second}"}) == ["remark", "times_moved"]
    assert codes(attrs | {"notes": f"{second}\n{first} Mine."}) == ["times_moved", "block_maxima"]
    assert codes({"note_codes": attrs["note_codes"]}) == []
    assert codes(attrs | {"note_codes": np.arange(3)}) == ["block_maxima", "remark"]


def test_notes_warn_by_their_severity_and_only_once():
    known, new, quiet = about_data.dry(["A"]), about_data.empty(["B"]), about_files.times_moved()
    notes = Notes([known])
    with warnings.catch_warnings(record=True, action="always") as caught:
        notes.add(known, new, quiet, new)
    assert [warning.message.code for warning in caught] == ["empty"]
    assert list(notes) == [known, new, quiet]


def test_the_checks_notes_are_plain_json():
    values = showers(sites=10)
    values[:5, 0], values[7, 1], values[:, 2], values[:, 3] = 9999, -2, 0, np.nan
    values[:, 4], values[:, 5], values[:, 7] = 3, values[:, 6], values[:, 7].cumsum()
    notes = screen(wrap(values), same_step=True).notes
    assert {note.code: note.severity for note in notes} == {
        **dict.fromkeys(["fill_values", "negative", "dry", "empty", "constant"], "warning"),
        "identical_series": "warning",
        "running_totals": "serious",
    }
    for note in (*notes, about_data.merged_fault(notes[0].code, notes[0].arguments)):
        assert json.loads(json.dumps(note.arguments, allow_nan=False)) == note.arguments


def test_a_finding_names_flags_only_for_the_command():
    values = showers()
    values[:, 1] = 0
    assert check(wrap(values))[0].message.endswith("or drop them.")
    with worded_for(command=True):
        assert check(wrap(values))[0].message.endswith("or drop them (--drop-sites).")
