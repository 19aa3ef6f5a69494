import numpy as np
import pytest
import xarray as xr

from spatext.workflows.study import figures as plots
from spatext.workflows.study import paper

pytestmark = pytest.mark.usefixtures("no_windows")


def made_up(lag, cells):
    """Estimator k always gives 100 k + lag, but the first one's last fit failed."""
    estimate = np.tile(100.0 * np.arange(len(cells))[:, None] + lag, (4, 1, 3))
    converged = np.ones((4, len(cells)), dtype=bool)
    estimate[-1, 0], converged[-1, 0] = 1e9, False
    coords = {key: ("estimator", [getattr(c, key) for c in cells]) for key in paper.Cell._fields}
    return xr.Dataset(
        {
            "estimate": (("replicate", "estimator", "parameter"), estimate),
            "converged": (("replicate", "estimator"), converged),
        },
        coords | {"parameter": list(paper.TRUTH.values), "lag": lag},
    )


def medians(ax):
    """From left to right."""
    lines = [line for line in ax.lines if line.get_color() == "white"]
    return [line.get_ydata()[0] for line in sorted(lines, key=lambda line: line.get_xdata()[0])]


def test_boxes_follow_the_tables_and_mark_failures():
    figure = plots.plot_estimates([made_up(lag, paper.paper_cells(lag)) for lag in (1, 10)])
    assert len(figure.axes) == 6
    ax = figure.axes[3]
    assert medians(ax) == list(range(10, 900, 100))
    assert [text.get_text() for text in ax.texts] == ["1 failed"]
    assert ax.get_ylim()[1] < 1e4


def test_the_comparison_pairs_known_with_estimated_margins():
    figure = plots.plot_comparison([made_up(10, paper.comparison_cells(10))])
    near, every = figure.axes
    assert every.get_title() == "Lag 10, all pairs"
    assert [(m - 10) / 100 for m in medians(near)] == [0, 5, 6, 1, 7, 2, 8, 3, 9, 4, 10]


def test_the_first_cut_off_keeps_the_papers_346_pairs():
    (ax,) = plots.plot_coefficients(7, [10]).axes
    points, first, *_ = ax.lines
    assert len(points.get_xdata()) == 1176
    assert np.count_nonzero(points.get_xdata() <= first.get_xdata()[0] + 1e-9) == 346
