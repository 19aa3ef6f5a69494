import numpy as np
import pytest
from matplotlib.figure import Figure

import spatext as sx
from tests.workflows.choices import fit, record

pytestmark = pytest.mark.usefixtures("no_windows")


def drawn(result):
    figure = Figure()
    ax = figure.add_subplot()
    assert result.plot(ax) is ax
    figure.draw_without_rendering()
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_cutoff_plot_shows_the_criterion_its_parts_and_the_choice():
    model = sx.RootzenTajvidi(record(side=4), sx.Smith(), margins="gumbel")
    selection = sx.select_cutoff(model, [10, 15, 25, None])
    ax, labels = drawn(selection)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), selection.table["criterion"])
    assert labels[1:] == [
        "Standard deviation",
        "Bias",
        "Cannot be fitted",
        f"Choice: {selection.cutoff:.4g}",
    ]


def test_the_profile_crosses_its_level_at_the_intervals_ends():
    profile = fit(record()).profile("range")
    ax, labels = drawn(profile)
    curve, level = ax.lines[:2]
    heights = np.interp(profile.interval, *curve.get_xydata().T)
    np.testing.assert_allclose(heights, level.get_ydata(), rtol=1e-3)
    assert labels[0].startswith("95% interval")
