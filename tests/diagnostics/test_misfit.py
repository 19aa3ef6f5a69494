"""Answers say so themselves where the data contradict the fitted dependence."""

from functools import cache

import numpy as np
import pytest

import spatext as sx
from tests.risk.records import rain

SITES = np.array([(x, y) for x in (0, 8, 60, 68) for y in (0, 8)], dtype=float)


@cache
def too_widespread():
    array = rain(150, process=sx.Inverted(sx.BrownResnick(200, 1)), sites=SITES)
    return sx.LedfordTawn(array, sx.BrownResnick()).fit()


@pytest.mark.parametrize(
    "ask",
    [
        lambda res: res.joint_exceedance(["S0", "S1"], 10),
        lambda res: res.areal_return_level(10, ["S0", "S1"], draws=1600),
        lambda res: res.simulate(5, rng=0),
    ],
)
def test_answers_on_several_sites_name_auto_fit_live_and_loaded(ask, tmp_path):
    for res in (too_widespread(), sx.load(too_widespread().save(tmp_path / "fit.nc"))):
        with pytest.warns(sx.DataWarning) as caught:
            notes = ask(res).attrs["notes"]
        assert "misfit_by_level" in [each.message.code for each in caught]
        assert "more local than it allows" in notes
        assert "Use auto_fit." in notes


def test_answers_on_one_site_do_not():
    res = too_widespread()
    assert "auto_fit" not in res.return_level(10).attrs.get("notes", "")
    assert "auto_fit" not in res.joint_exceedance("S0", 10).attrs["notes"]


def test_a_misfit_at_some_distance_spares_the_sites_that_are_closer():
    array = rain(150, process=sx.BrownResnick(30, 0.5), sites=SITES)
    res = sx.LedfordTawn(array, sx.BrownResnick(smooth=2), cutoff=12).fit()
    assert "contradict" not in res.joint_exceedance(["S0", "S1"], 10).attrs["notes"]
    with pytest.warns(sx.DataWarning, match="misfit_by_distance"):
        res.joint_exceedance(["S0", "S4"], 10)
