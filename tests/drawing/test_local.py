import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import spatext as sx
from spatext.drawing.local import plot_local
from tests.workflows.local.domains import PROCESS, strip

pytestmark = pytest.mark.usefixtures("no_windows")


@pytest.fixture(scope="module")
def maps():
    return sx.fit_local(strip(), PROCESS, 25, spacing=20)


def test_each_estimate_has_a_panel_after_a_round_trip(maps, tmp_path):
    maps.to_netcdf(tmp_path / "maps.nc")
    figure = plot_local(xr.load_dataset(tmp_path / "maps.nc"))
    figure.canvas.draw()
    panels = [ax for ax in figure.axes if ax.get_title()]
    assert [ax.get_title() for ax in panels][2:] == ["shape", "range (km)"]
    mesh = panels[3].collections[0]
    np.testing.assert_array_equal(mesh.get_array(), maps["range"])
    assert mesh.get_coordinates()[0, :, 0].tolist() == [-10, 10, 30, 50, 70, 90]


def test_a_doubtful_point_is_marked_and_does_not_set_the_colours(maps):
    maps = maps.copy(deep=True)
    maps["status"][1, 2], maps["range"][1, 2] = "doubtful", 1e6
    _, ax = pyplot.subplots()
    assert plot_local(maps, "range", ax=ax) is ax.figure
    assert ax.collections[0].get_clim()[1] < 100
    (mark,) = ax.lines
    assert (mark.get_label(), mark.get_xydata().tolist()) == ("doubtful", [[40, 20]])


@pytest.mark.parametrize("part", [{"y": [0]}, {"y": 0}, {"x": [0], "y": [0]}])
def test_a_row_or_one_point_can_be_drawn(maps, part):
    ax = plot_local(maps.isel(part), "reach").axes[0]
    drawn = ax.collections[0].get_array()
    np.testing.assert_array_equal(drawn.ravel(), maps["reach"].isel(part).values.ravel())


def test_given_points_without_any_estimate_are_marked():
    with pytest.warns(sx.ConvergenceWarning):
        maps = sx.fit_local(strip(), PROCESS, 25, points=[(10, 10), (60, 0)], maxiter=0)
    assert plot_local(maps, "reach").axes[0].lines[0].get_xydata().tolist() == [[10, 10], [60, 0]]


def test_bad_arguments_are_refused(maps):
    with pytest.raises(sx.DataError, match="choose from shape"):
        plot_local(maps, "status")
    with pytest.raises(sx.DataError, match="that fit_local returns"):
        plot_local(maps["range"])
