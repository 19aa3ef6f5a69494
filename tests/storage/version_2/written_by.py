"""How the saved fits in this folder and expected.json were made, by spatext 0.2.0.

The files stand for what users have saved in format version 2, so they must never be written again.
``python -m tests.storage.version_2.written_by FOLDER`` refuses a folder that already holds them.
The data are simulated.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import spatext as sx
from tests.risk.records import SITES, rain

INVERTED = sx.Inverted(sx.BrownResnick(150, 1))
HEIGHT = ("site", [100.0, 350.0, 900.0, 420.0, 1500.0])


def record(years=20, rng=1):
    return rain(years, 0.3, rng, INVERTED, start=1980).assign_coords(height=HEIGHT)


def ensemble():
    members = xr.concat([record(10, rng) for rng in (1, 2)], pd.Index(["a", "b"], name="member"))
    gmt = pd.Series(np.linspace(0, 2, 10), range(1980, 1990), name="gmt")
    return sx.SpatioTemporalData(members, members="pool", covariates=gmt)


FITS = {
    "chosen": lambda: sx.auto_fit(record()),
    "misfit": lambda: sx.LedfordTawn(record(), sx.BrownResnick(1, 1)).fit(),
    "mixture": lambda: sx.LedfordTawn(
        record(), sx.MaxMixture(sx.BrownResnick(20, 1), sx.GaussianCopula(smooth=1), 0.3)
    ).fit(),
    "ensemble": lambda: sx.LedfordTawn(
        ensemble(), INVERTED, margins=sx.GeneralizedPareto("regional")
    ).fit(),
    "maxima": lambda: sx.BlockMaxima(
        record(), sx.BrownResnick(smooth=1), margins=sx.GEV("regional", "regional")
    ).fit(),
}


def answers(res):
    """Numbers that no random stream enters, and the codes of the warnings that came with them."""
    place = {"x": [SITES[:, 0].mean()], "y": [SITES[:, 1].mean()], "height": [600.0]}
    at = {"gmt": 1.5} if "scale:gmt" in res.params else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        levels = res.return_level([5, 100], at=at)
        between = res.interp(pd.DataFrame(place)).return_level(100, at=at)
        pair = res.joint_exceedance(["S0", "S1"], 20, at=at)
    numbers = {
        "params": res.params,
        "intervals": res.conf_int(),
        "llf and clic": [res.llf, res.clic],
        "scale": [res.margins[name].mean() for name in ("scale", "scale_se")],
        "levels": [levels, levels.lower, levels.upper],
        "between": [between, between.lower, between.upper],
        "pair": [pair.rate, pair.rate_lower, pair.rate_upper],
        "selection": [] if res.selection is None else res.selection["error"],
    }
    return {
        "process": repr(res.process),
        "codes": sorted({each.message.code for each in caught}),
        "numbers": {name: np.array(x, dtype=float).tolist() for name, x in numbers.items()},
    }


def main(folder):
    if (folder / "expected.json").exists():
        sys.exit(f"{folder} already holds the fits, and they must never be written again.")
    found = {
        name: answers(sx.load(make().save(folder / f"{name}.nc"))) for name, make in FITS.items()
    }
    (folder / "expected.json").write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
