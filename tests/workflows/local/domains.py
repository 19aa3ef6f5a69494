"""Small simulated domains for local fits."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import spatext as sx

PROCESS = sx.BrownResnick(smooth=1)


@cache
def strip(steps=1500):
    """Gumbel values on 9 x 3 cells of 10 km. A radius of 25 km gives four points."""
    x, y = 10.0 * np.arange(9), 10.0 * np.arange(3)
    sites = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    values = np.log(sx.BrownResnick(30, 1).simulate(sites, steps, rng=3).to_numpy())
    coords = {
        "time": pd.date_range("1990-01-01", periods=steps, freq="5D"),
        "y": ("y", y, {"units": "km"}),
        "x": ("x", x, {"units": "km"}),
        "height": (("y", "x"), np.random.default_rng(0).uniform(size=(3, 9))),
    }
    grid = xr.DataArray(values.reshape(steps, 3, 9), coords, ("time", "y", "x"), "value")
    return sx.SpatioTemporalData(grid)


def within(data, x, y, radius):
    return np.flatnonzero(np.hypot(data.array["x"] - x, data.array["y"] - y) <= radius)
