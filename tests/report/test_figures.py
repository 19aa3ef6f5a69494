import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import spatext as sx
from spatext import plots
from spatext.drawing.style import label
from spatext.report import panels
from tests.diagnostics.made_up import BR, GRID, fit, storms

PANELS = [getattr(plots, panel.__name__) for panel in panels.PANELS]

pytestmark = pytest.mark.usefixtures("no_windows")


@pytest.fixture
def ax():
    return Figure().subplots()


def line(ax, name):
    return next(each for each in ax.lines if each.get_label() == name).get_xydata().T


@pytest.mark.parametrize("name", ["ranks", "limit", "known maxima", "slanted", "two sites"])
def test_every_kind_of_fit_has_six_labelled_panels(name):
    settings = dict(matplotlib.rcParams)
    panels = fit(name).plot_diagnostics().axes[:6]
    assert dict(matplotlib.rcParams) == settings
    assert all(ax.get_title() for ax in panels)
    drawn = [bool(ax.has_data() and ax.get_xlabel() and ax.get_ylabel()) for ax in panels]
    assert drawn == [True, name != "ranks", True, True, True, True]


@pytest.mark.parametrize("draw", [*PANELS, plots.map_margin, plots.map_dependence])
def test_a_panel_draws_on_the_given_axes_alone(draw, ax):
    assert draw(fit("plain"), ax=ax) is ax
    assert draw.__name__ in plots.__all__
    assert not pyplot.get_fignums()


def test_the_fitted_curve_and_the_cutoff(ax):
    res = fit("plain")
    distance, theta = line(plots.plot_extremal_coefficient(res, ax=ax), "fit")
    assert theta == pytest.approx(res.process.extremal_coefficient(distance))
    assert line(ax, "cut-off")[0, 0] == res.model.cutoff
    assert ax.get_xlabel() == "Distance (km)"


def test_the_top_of_the_qq_plot(ax):
    res = fit("plain")
    margins = res.margins
    excess = (res.model.dataset.array - margins["threshold"]) / margins["scale"]
    top = float(np.log1p(margins["shape"][0] * excess.max()) / margins["shape"][0])
    expected = [np.log(int(margins["n_exceedances"].sum()) + 1), top]
    assert line(plots.plot_qq(res, ax=ax), "data")[:, 0] == pytest.approx(expected)


def test_the_scores_autocorrelation_and_window(ax):
    res = fit("known")
    scores = res.model.score_obs(res.params) @ np.linalg.inv(res.model.hessian(res.params))
    plots.plot_score_autocorrelation(res, ax=ax)
    expected = scores[1:, 0] @ scores[:-1, 0] / (scores[:, 0] @ scores[:, 0])
    assert line(ax, " range")[:, 0] == pytest.approx([1, expected], abs=1e-4)
    assert line(ax, f"window of {res.cov_kwds['window']}")[0, 0] == res.cov_kwds["window"]


def test_maps_show_the_values_with_their_units():
    res = fit("plain")
    threshold, scale, *bars = res.plot_margins().axes
    assert [bar.get_ylabel() for bar in bars] == ["Threshold (mm)", "Scale (mm)"]
    assert scale.collections[0].get_array().data == pytest.approx(res.margins["scale"].values)
    assert threshold.collections[0].get_offsets().data == pytest.approx(GRID)
    ax = res.plot_return_level(50)
    assert ax.collections[0].get_array().data == pytest.approx(res.return_level(50).values)
    assert (ax.get_title(), ax.get_xlabel()) == ("50-year return level", "x (km)")


def test_a_margin_that_varies_in_time_names_its_date(ax):
    assert plots.map_margin(fit("trend"), ax=ax).get_title() == "Scale at 1993-09-08"


def test_a_grid_on_the_date_line_is_one_block_of_cells(ax):
    cells = plots.map_margin(fit("geographic"), ax=ax).collections[0].get_paths()
    corners = np.vstack([cell.vertices for cell in cells])
    assert np.ptp(corners, axis=0) == pytest.approx([0.4, 0.3])


@pytest.mark.parametrize("name", ["slanted", "geographic"])
def test_contours_around_a_site_have_the_fitted_coefficient(name, ax):
    res = fit(name)
    res.plot_dependence(res.margins["site"].values[5], ax=ax)
    contours, origin = ax.collections[1], ax.lines[-1].get_xydata()[0]
    lags = contours.get_paths()[2].vertices - origin
    if name == "geographic":
        lags *= 111.195 * np.array([np.cos(np.radians(origin[1])), 1])
    assert res.process.extremal_coefficient(lags) == pytest.approx(contours.levels[2], abs=0.003)


def test_empirical_coefficients_by_direction(ax):
    sx.extremal_coefficients(storms()).plot(ax, by_direction=True)
    assert "135° from east" in ax.get_legend_handles_labels()[1]


def test_the_datas_text_never_starts_mathtext(ax):
    data = storms(sites=GRID[:3]).assign_coords(site=[r"$\nonsense$", "b", "c"])
    sx.LedfordTawn(data, BR).fit().plot_dependence(r"$\nonsense$", ax=ax)
    ax.figure.savefig(io.BytesIO(), dpi=20)
    assert ax.get_title().endswith(r"\$\nonsense\$")
    assert label("a\nb" + 100 * "c", 6) == r"a\nbc…"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: plots.map_margin(res, "loc"), "choose from threshold"),
        (lambda res: res.plot_dependence("nowhere"), "no site 'nowhere'"),
        (lambda res: res.plot_return_level([10, 100]), "one period"),
    ],
)
def test_bad_arguments_leave_no_figure(call, message):
    with pytest.raises(sx.DataError, match=message):
        call(fit("plain"))
    assert not pyplot.get_fignums()


def test_a_loaded_fit_has_maps_and_no_diagnostics(tmp_path):
    fit("geographic").save(tmp_path / "fit.nc")
    loaded = sx.load(tmp_path / "fit.nc")
    for call in (loaded.diagnose, loaded.plot_diagnostics, lambda: loaded.report(tmp_path / "a")):
        with pytest.raises(sx.DataError, match="holds no data"):
            call()
    assert not pyplot.get_fignums()
    assert len(loaded.plot_margins().axes[0].collections[0].get_paths()) == 12
    assert loaded.plot_return_level(20).get_title() == "20-year return level"
    assert loaded.plot_dependence().has_data()
