import numpy as np
import pytest

import spatext as sx

pytestmark = pytest.mark.usefixtures("no_windows")


def test_the_panels_show_the_table_and_the_choice():
    rng = np.random.default_rng(0)
    values = np.abs(rng.normal(size=(8000, 5)))
    array = sx.SpatioTemporalData.from_arrays(values, rng.random((5, 2))).array
    found = sx.select_threshold(array.assign_attrs(units=r"$\oops$"), [0.2, 0.9, 0.97], n_boot=3)
    figure = found.plot()
    figure.canvas.draw()
    for ax, name in zip(figure.axes, ["mean_excess", "shape", "chi", "discrepancy"], strict=True):
        curve, choice = ax.lines[:2]
        np.testing.assert_array_equal(curve.get_ydata(), found.table[name])
        assert choice.get_xdata()[0] == curve.get_xdata()[found.table.index.get_loc(found.quantile)]
    passed_over = found.table["discrepancy"][~found.table["stable"]]
    np.testing.assert_array_equal(figure.axes[3].lines[2].get_ydata(), passed_over)
