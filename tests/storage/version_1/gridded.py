"""How gridded.nc and gridded.json were made, and the answers that the file must give.

Both files are kept for good: they stand for what users have saved. To see how they came about,
run ``python -m tests.storage.version_1.gridded FOLDER``, which writes a fresh pair there.

The data are simulated: 12 autumns of daily rain on 3 x 2 cells, one of them empty and one with a
gap. The scale has a formula with a site and a time covariate, and each site has its own rate.
"""

import json
import sys
from pathlib import Path

import numpy as np

import spatext as sx
from tests.risk.records import gridded_rain


def fit():
    rain = gridded_rain()
    rain[100:250, 0, 1] = np.nan
    margins = sx.GeneralizedPareto(scale="~ x + year")
    return sx.LedfordTawn(
        rain, sx.BrownResnick(), threshold=sx.Quantile(0.95), margins=margins
    ).fit()


def answers(res):
    """Those under "simulated" rest on NumPy's random streams, and hold to their own precision."""
    sites = res.margins.site.values
    levels = res.return_level([5, 100], at=1995)
    pair = res.joint_exceedance(sites[:2], level=60, given=sites[0])
    exact = {
        "params": res.params,
        "covariance": res.cov_params(),
        "intervals": res.conf_int(),
        "llf and clic": [res.llf, res.clic],
        "wald": res.wald_test("smooth = 1, shape = 0").statistic,
        "scale": res.margins.scale[[0, -1]],
        "levels": [sx.to_grid(levels).fillna(-1), sx.to_grid(levels.lower).fillna(-1)],
        "upper levels": levels.upper,
        "pair": [pair.rate, pair.rate_lower, pair.rate_upper, pair.conditional],
    }
    areal = res.areal_return_level(20, draws=8000)
    simulated = {
        "joint": res.joint_exceedance(period=10, at_least=3).rate,
        "areal": [areal.level, areal.level_upper, areal.reduction_factor],
        "mean": res.simulate(100_000, rng=1).mean("time"),
    }
    groups = {"exact": exact, "simulated": simulated}
    return {k: {name: np.array(x).tolist() for name, x in v.items()} for k, v in groups.items()}


if __name__ == "__main__":
    folder, res = Path(sys.argv[1]), fit()
    res.save(folder / "gridded.nc")
    (folder / "gridded.json").write_text(json.dumps(answers(res), indent=1) + "\n")
