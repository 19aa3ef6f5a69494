"""The cost of the processes whose dependence fades, and of choosing among them."""

from functools import partial

import spatext as sx
from benchmarks.fits import real_file
from benchmarks.measuring import against_budget, best_time

INVERTED = sx.Inverted(sx.BrownResnick())
#: The most that each may cost, in Brown–Resnick fits to the same pairs.
PROCESSES = [
    ("inverted", INVERTED, 2),
    ("Gaussian", sx.GaussianCopula(), 2),
    ("mixture", sx.MaxMixture(sx.BrownResnick(), INVERTED), 10),
]


def process_rows(slowness):
    years = real_file("networks/ireland.nc")
    if years is None:
        yield "Ireland", "skipped", "set SPATEXT_TEST_DATA", "", ""
        return
    winters = real_file("networks/ireland.nc", months=[10, 11, 12, 1])
    for label, data in (("Ireland, whole years", years), ("Ireland, winters", winters)):

        def fit(process, data=data):
            return sx.LedfordTawn(data, process).fit()

        stable = best_time(partial(fit, sx.BrownResnick()))
        yield label, f"{stable:.3f} s", "", "", ""
        for name, process, most in PROCESSES:
            ours = best_time(partial(fit, process))
            yield (
                f"  {name}",
                f"{ours:.3f} s",
                "Brown-Resnick",
                f"{ours / stable:.1f}",
                f"at most {most}",
            )
    yield against_budget("auto_fit, Ireland's years", partial(sx.auto_fit, years), 10 * slowness)
