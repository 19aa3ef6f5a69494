"""Fits of processes that are made of others, through a file and through pickle."""

import pickle

import pandas as pd
import pytest
import xarray as xr

import spatext as sx
from tests.models.cases import grid, sample

BR = sx.BrownResnick
MIXED = sx.MaxMixture(BR(200, 1), sx.Inverted(BR(10, 1)), 0.5)
FITS = [
    (sx.Inverted(sx.Smith(400, 600, 150)), ["sigma11", "sigma12"]),
    (
        sx.GaussianCopula(60, 1, correlation="cauchy", anisotropic=True, angle=20, ratio=2),
        ["angle"],
    ),
    (MIXED, ["stable:range", "weight"]),
    (MIXED.replace(weight=0, fading=sx.GaussianCopula(60, 1)), ["stable:range", "fading:range"]),
]


@pytest.mark.parametrize(("truth", "free"), FITS, ids=repr)
@pytest.mark.filterwarnings("ignore:.*one_part")
def test_a_copy_is_the_same_fit(truth, free, tmp_path):
    process = truth.replace(**dict.fromkeys(free))
    res = sx.LedfordTawn(sample(truth, 4000, grid(2)), process).fit()
    assert res.converged
    for copy in (sx.load(res.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(res))):
        assert (copy.process, copy.clic) == (res.process, res.clic)
        assert str(copy.summary()) == str(res.summary())
        pd.testing.assert_frame_equal(copy.conf_int(), res.conf_int())
        xr.testing.assert_identical(copy.return_level(50), res.return_level(50))
