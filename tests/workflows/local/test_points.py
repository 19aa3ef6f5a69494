import numpy as np
import pandas as pd
import pytest

from spatext.data import Geometry
from spatext.workflows.local.points import covering_grid, given_points, neighbourhoods


def scattered(west, east, south, north, geographic=True):
    positions = np.random.default_rng(0).uniform((west, south), (east, north), (300, 2))
    if geographic:
        positions[:, 0] = (positions[:, 0] + 180) % 360 - 180
    return Geometry(positions, geographic)


@pytest.mark.parametrize(
    ("sites", "radius"),
    [
        (scattered(0, 900, 0, 300, geographic=False), 100),
        (scattered(-5, 8, 42, 51), 150),
        (scattered(165, 195, -48, -30), 300),
        (scattered(-180, 180, 70, 90), 600),
        (scattered(-180, 180, -90, 90), 3000),
    ],
)
def test_the_default_grid_covers_every_site_and_finds_those_within_the_radius(sites, radius):
    points = covering_grid(sites, radius)
    both = Geometry(np.r_[sites.positions, points.geometry.positions], sites.geographic)
    distances = both.distances(np.arange(300, len(both))[:, None], np.arange(300))
    assert distances.min(axis=0).max() < 0.75 * radius
    for row, found in zip(distances, neighbourhoods(sites, points.geometry, radius), strict=True):
        assert found.tolist() == np.flatnonzero(row <= radius).tolist()


def test_a_grid_across_the_date_line_does_not_go_round_the_world():
    lon = covering_grid(scattered(165, 195, -48, -30), 300).coords["lon"].values
    assert 165 <= lon[0] < 180 < lon[-1] <= 195


def test_a_table_of_points_is_read_by_its_headings():
    table = pd.DataFrame({"lat": [46.0], "lon": [11.0]})
    assert given_points(scattered(0, 1, 0, 1), table).geometry.positions.tolist() == [[11, 46]]
