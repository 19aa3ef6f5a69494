"""The range that constant and varying rates give, where the sites' wet seasons are opposed."""

import sys

import numpy as np
import pandas as pd

import spatext as sx

TRUTH = sx.BrownResnick(30, 1.0)
SITES = np.array([(x, y) for x in (0, 10, 20) for y in (0, 10, 20)], dtype=float)
SIDE = (-1.0) ** np.arange(len(SITES))


def opposed_rain(swing, rng, years=30):
    """Exponential daily rain, whose log scale swings by month in step with each site's side."""
    time = pd.date_range("1961", periods=365 * years)
    wave = np.cos(2 * np.pi * time.month.to_numpy() / 12)
    z = TRUTH.simulate(SITES, len(time), rng=rng)
    values = -np.log(-np.expm1(-1 / z.to_numpy())) * 10 * np.exp(swing * np.outer(wave, SIDE))
    array = z.copy(data=values).drop_attrs(deep=False)
    return array.assign_coords(time=time, wave=("time", wave), side=("site", SIDE))


def main(records=200):
    for swing in (0.1, 0.2, 0.3):
        found = {"constant": [], "varying": []}
        for seed in range(records):
            array = opposed_rain(swing, seed)
            for rate, rows in found.items():
                margins = sx.GeneralizedPareto("~ wave:side", rate=rate)
                res = sx.LedfordTawn(array, sx.BrownResnick(smooth=1), margins=margins).fit()
                rows.append([res.params["range"], *res.conf_int().loc["range"]])
        for rate, rows in found.items():
            estimate, lower, upper = np.transpose(rows)
            covered = np.mean((lower < TRUTH.range) & (TRUTH.range < upper))
            print(f"swing {swing}, {rate}: median {np.median(estimate):.1f}, covers {covered:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
