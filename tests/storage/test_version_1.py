"""Fits that a release saved in format version 1 give what they gave then."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import spatext as sx
from spatext.core.notes import KINDS
from spatext.models.results import fit_of
from spatext.storage.version_1 import _SENTENCES
from tests.storage.version_1.written_by import ask

FOLDER = Path(__file__).with_name("version_1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def assert_close(found, expected):
    np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=1e-7)


#: What the answers of that release did not warn of: a shape of 0.46, and 50 years from 40 days.
NEW_WARNINGS = {"pulled_up.nc": "heavy_tail"} | {
    f"totals_{kind}.nc": "beyond_record" for kind in ("reset", "rising", "resampled")
}


def notes_in(res):
    fit = fit_of(res)
    return [*fit.problems, *fit.notes, *(fit.risk.notes if fit.risk else ())]


@pytest.fixture(params=["as written", "saved again"])
def load(request, tmp_path):
    if request.param == "as written":
        return lambda name: sx.load(FOLDER / name)
    return lambda name: sx.load(sx.load(FOLDER / name).save(tmp_path / name))


@pytest.mark.parametrize("name", EXPECTED)
def test_it_has_the_same_estimates_summary_and_answers(name, load):
    res, then = load(name), EXPECTED[name]
    assert (list(res.params.index), res.converged) == (then["parameters"], then["converged"])
    for key in ("params", "bse", "llf", "clic"):
        assert_close(getattr(res, key), then[key])
    assert_close(res.conf_int(), then["conf_int"])

    tables, _, notes = str(res.summary()).partition("\nNotes:")
    notes = " ".join(notes.split())
    assert re.search(f"Converged: +{then['summary']['converged']}( |$)", tables, re.MULTILINE)
    assert ("reach:" in tables) == then["summary"]["shows_reach"]
    assert notes.count("WARNING: ") == len(then["summary"]["warnings"])
    assert all(str(note) in notes for note in (*fit_of(res).problems, *fit_of(res).notes))

    for question in ("return_level", "joint_exceedance"):
        was = then[question]
        now = ask(getattr(res, question), **was["arguments"])
        assert now.get("error", {}).get("class") == was.get("error", {}).get("class")
        for key, values in was.get("answer", {}).items():
            assert_close(now["answer"][key], values)
        added = NEW_WARNINGS.get(name)
        kept = [w for w in now["warnings"] if not w["text"].endswith(f"[{added}]")]
        n_added = len(now["warnings"]) - len(kept)
        assert n_added == bool(added)
        assert len(now.get("notes", [])) == len(was.get("notes", [])) + n_added
        assert [w["category"] for w in kept] == [w["category"] for w in was["warnings"]]


def test_every_sentence_gets_a_code_that_exists():
    found = {note.code for name in EXPECTED for note in notes_in(sx.load(FOLDER / name))}
    assert found | {"search_stuck"} == set(_SENTENCES.values()) <= set(KINDS)


def test_an_old_warning_can_be_filtered_by_its_code():
    res = sx.load(FOLDER / "biased_up.nc")
    with pytest.warns(sx.DataWarning, match=r"has pulled the margins.*\[joint_margins_biased\]"):
        res.return_level(50)
    with warnings.catch_warnings():
        sx.filter_warnings("ignore", "joint_margins_biased")
        assert "pulled" in res.return_level(50).attrs["notes"]
