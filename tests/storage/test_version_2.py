"""Fits that a release saved in format version 2 give what they gave then."""

import json
from pathlib import Path

import numpy as np
import pytest

import spatext as sx
from tests.storage.version_2.written_by import answers

FOLDER = Path(__file__).with_name("version_2")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_it_has_the_same_estimates_warnings_and_answers(name):
    found, then = answers(sx.load(FOLDER / f"{name}.nc")), EXPECTED[name]
    assert (found["process"], found["codes"]) == (then["process"], then["codes"])
    for key, values in then["numbers"].items():
        # Interpolating fits its variances anew, to the precision of that search.
        tolerance = 1e-3 if key == "between" else 1e-6
        np.testing.assert_allclose(found["numbers"][key], values, tolerance, err_msg=key)
