"""Cut-offs and weights."""

import math

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import spatext as sx
from tests.models.cases import SITES, grid, sample, with_gaps

PROCESS = sx.BrownResnick()
DISTANCES = squareform(pdist(SITES))
IDS = list("0123")


def model_at(sites, **options):
    values = np.random.default_rng(0).gumbel(size=(20, len(sites)))
    data = sx.SpatioTemporalData.from_arrays(values, sites)
    return sx.BlockMaxima(data, PROCESS, block=None, margins="gumbel", **options)


@pytest.mark.parametrize("lag", [1, 0.1, 1e-5 / 3, 7000])
def test_ties_with_the_cut_off_are_kept(lag):
    # The count of Bacro and Gaetan's 7 x 7 grid.
    assert len(model_at(grid(7, lag), cutoff=sx.Quantile(0.25)).pairs) == 346
    assert len(model_at(grid(7, lag), cutoff=lag).pairs) == 84
    assert len(model_at(grid(7, lag), cutoff=None).pairs) == 1176


@pytest.mark.parametrize("n", [15, 16, 100, 101])
def test_the_automatic_cut_off(n):
    sites = np.random.default_rng(n).uniform(0, 100, (n, 2))
    model, distances = model_at(sites), pdist(sites)
    neighbour = np.median(np.sort(squareform(distances))[:, min(24, n - 1)])
    expected = None if n <= 15 else np.quantile(distances, 0.25) if n <= 100 else neighbour
    assert model.cutoff == pytest.approx(expected)
    assert len(model.pairs) == np.sum(distances <= (expected or np.inf) + 1e-9)


def test_pairs_have_one_row_each():
    array = with_gaps(sample())
    pairs = sx.LedfordTawn(array, PROCESS, threshold=50, cutoff=20).pairs
    i, j = np.nonzero(np.triu((DISTANCES > 0) & (DISTANCES <= 20)))
    seen, above = array.notnull().to_numpy(), (array > 50).to_numpy()
    both = seen[:, i] & seen[:, j]
    assert_array_equal(pairs[["site1", "site2"]].T, array["site"].to_numpy()[[i, j]])
    assert_allclose(pairs["distance"], DISTANCES[i, j])
    assert_array_equal(pairs["n_observed"], both.sum(axis=0))
    assert_array_equal(pairs["n_either"], (both & (above[:, i] | above[:, j])).sum(axis=0))
    assert_array_equal(pairs["n_both"], (above[:, i] & above[:, j]).sum(axis=0))


@pytest.mark.parametrize(
    "weights",
    [
        np.exp(-DISTANCES / 10),
        np.exp(-DISTANCES / 10).tolist(),
        np.exp(-DISTANCES / 10) + np.diag(np.full(4, np.inf)),
        sparse.csr_array(np.exp(-DISTANCES / 10)),
        pd.DataFrame(np.exp(-DISTANCES / 10), IDS, IDS).iloc[::-1, ::-1],
        xr.DataArray(np.exp(-DISTANCES / 10), {"a": IDS, "b": IDS})[::-1, ::-1],
        lambda distances: np.exp(-distances / 10),
        lambda distance: math.exp(-distance / 10),
    ],
    ids=lambda weights: type(weights).__name__,
)
def test_the_forms_of_weights(weights):
    assert_allclose(model_at(SITES, weights=weights).pairs["weight"], np.exp(-pdist(SITES) / 10))


@pytest.mark.parametrize("size", [1, 1e-15, 1e9])
def test_equal_weights_of_any_size_are_a_cut_off(size):
    array = sample(steps=2000)
    expected = sx.LedfordTawn(array, PROCESS, cutoff=20).fit()
    res = sx.LedfordTawn(array, PROCESS, weights=size * (DISTANCES <= 20)).fit()
    assert_allclose([res.params, res.bse], [expected.params, expected.bse], rtol=1e-5)
    assert_allclose([res.llf, res.clic], [size * expected.llf, size * expected.clic])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": 1}, "No pair of sites lies within the cut-off of 1.*9.22.*larger `cutoff`"),
        ({"cutoff": -1}, "cutoff is -1"),
        ({"cutoff": np.nan}, "cutoff is nan"),
        ({"cutoff": "all"}, "None or 'auto'"),
        ({"cutoff": 30, "weights": DISTANCES}, "not both"),
        ({"weights": np.ones((3, 3))}, r"shape \(4, 4\)"),
        ({"weights": np.triu(DISTANCES)}, "not symmetric"),
        ({"weights": -DISTANCES}, "negative"),
        ({"weights": DISTANCES * np.nan}, "not finite"),
        ({"weights": np.eye(4)}, "weight of 0"),
        ({"weights": "near"}, "array of numbers"),
        ({"weights": lambda distances: [1, 2]}, "one number for each distance"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_cut_offs_and_weights(options, message):
    with pytest.raises(sx.DataError, match=message):
        model_at(SITES, **options)


@pytest.fixture(scope="module")
def globe():
    """A lazy global grid, and a list that records each read of it."""
    reads = []

    def read(block):
        reads.append(block.shape)
        return block + np.random.default_rng(0).random(block.shape)

    values = da.zeros((4, 90, 180)).map_blocks(read, meta=np.empty((0, 0, 0)))
    coords = {"time": np.arange(4), "lat": np.arange(-89, 90, 2.0), "lon": np.arange(0, 360, 2.0)}
    return sx.SpatioTemporalData(xr.DataArray(values, coords)), reads


@pytest.mark.parametrize(
    "options",
    [{"cutoff": None}, {"cutoff": 21_000}, {"cutoff": sx.Quantile(0.5)}, {"weights": np.sqrt}],
    ids=str,
)
@pytest.mark.parametrize("model_class", [sx.LedfordTawn, sx.BlockMaxima])
def test_all_pairs_of_a_global_grid_are_refused_before_any_value_is_read(
    globe, model_class, options, monkeypatch
):
    monkeypatch.setenv("SPATEXT_MEMORY_LIMIT", "8GB")
    data, reads = globe
    reads.clear()
    with pytest.raises(sx.DataError, match=r"pairs of 16,200 sites needs about .*cutoff.*bbox"):
        model_class(data, PROCESS, **options)
    assert not reads


def test_a_joint_fit_that_is_too_large_is_refused(monkeypatch):
    array = sample("Smith", 2000, grid(5))
    monkeypatch.setenv("SPATEXT_MEMORY_LIMIT", "2MB")
    assert sx.LedfordTawn(array, sx.Smith()).fit().converged
    with pytest.raises(sx.DataError, match="joint=False"):
        sx.LedfordTawn(array, sx.Smith(), joint=True)
