import pickle

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform

from spatext.core.errors import DataError
from spatext.data import Geometry

SPHERE = pyproj.Geod(a=6371008.8, f=0)


def scattered(geographic):
    points = np.random.default_rng(1).uniform([170, 50], [195, 70], (40, 2))
    return Geometry(points, geographic, "")


def test_distances_and_lags_on_the_sphere_match_pyproj():
    geometry = scattered(True)
    i, j = geometry.pairs_within(None)
    bearing, _, metres = SPHERE.inv(*geometry.positions[i].T, *geometry.positions[j].T)
    back = np.radians(SPHERE.fwd(*geometry.positions[i].T, bearing, metres / 2)[2])
    assert_allclose(geometry.distances(i, j), metres / 1000, rtol=1e-10)
    expected = -np.column_stack([np.sin(back), np.cos(back)]) * metres[:, None] / 1000
    assert_allclose(geometry.lags(i, j), expected, atol=1e-7)


@pytest.mark.parametrize(("geographic", "cutoff"), [(True, 700), (True, 1e6), (False, 6)])
def test_pairs_and_neighbours_match_brute_force(geographic, cutoff):
    geometry = scattered(geographic)
    i, j = np.triu_indices(40, 1)
    distances = geometry.distances(i, j)
    assert_array_equal(geometry.pairs_within(cutoff), np.array([i, j])[:, distances <= cutoff])
    assert geometry.count_within(cutoff) == (distances <= cutoff).sum()
    assert_allclose(geometry.neighbours(5)[0], np.sort(squareform(distances))[:, 1:6])


@pytest.mark.parametrize("scale", [1e-5, 0.1, 1, 1000])
def test_ties_are_kept_in_any_unit(scale):
    points = (np.indices((7, 7)).reshape(2, -1).T + 123.4) * scale
    cutoff = np.quantile(pdist(points), 0.25)
    geometry = Geometry(points, False, "")
    assert len(geometry.pairs_within(cutoff)[0]) == geometry.count_within(cutoff) == 346


def test_a_site_is_not_its_own_neighbour_among_sites_at_one_position():
    distances, indices = Geometry(np.zeros((6, 2)), False, "").neighbours(2)
    assert (indices != np.arange(6)[:, None]).all()
    assert (distances == 0).all()


def test_planar_is_azimuthal_equidistant_and_reports_its_distortion():
    points = np.array([[160, 0], [-160, 0], [180, 15], [180, -15], [185, 5], [175, -5]])
    geometry = Geometry(points, True, "km")
    xy, distortion = geometry.planar()
    projection = pyproj.Proj(proj="aeqd", lon_0=180, lat_0=0, R=6371.0088)
    assert_allclose(xy, np.column_stack(projection(*points.T)), atol=1e-6)
    true = geometry.distances(*geometry.pairs_within(None))
    assert distortion == pytest.approx(np.abs(pdist(xy) / true - 1).max())


def test_take_and_pickle():
    geometry = pickle.loads(pickle.dumps(scattered(True)))
    assert geometry.take([7, 3]).distances([0], [1]) == geometry.distances([7], [3])


@pytest.mark.parametrize("points", [[[0, 95], [0, 0]], [[0, np.nan], [0, 0]], [1, 2, 3]])
def test_bad_positions_are_refused(points):
    with pytest.raises(DataError, match="ositions"):
        Geometry(np.array(points), True, "km")
