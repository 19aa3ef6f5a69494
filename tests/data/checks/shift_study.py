"""False alarms and power of the check for shifted gauges.

Run it from the project's root: python -m tests.data.checks.shift_study [REPLICATES]
"""

import sys
from functools import partial

import numpy as np

from spatext.data.checks import screen
from spatext.data.checks.findings import as_findings
from tests.data.checks.made_up import field, moving_storms, network, wrap

WEATHER = {
    "independent sites": partial(field, reach=1e-3),
    "weak dependence": partial(field, reach=1),
    "strong dependence": field,
    "autocorrelation 0.8": partial(field, memory=0.8),
    "max-autoregression 0.5": partial(field, persistence=0.5),
    "max-autoregression 0.9": partial(field, persistence=0.9),
    **{f"storms at speed {v}": partial(moving_storms, speed=v) for v in (0.5, 1, 2, 3, 5, 10, 30)},
}


def shifted_sites(values, positions):
    findings = as_findings(screen(wrap(values, positions, rain=False), same_step=True).notes)
    return {site for found in findings if found.kind == "shifted" for site in found.sites}


def rates(weather, replicates, steps=3640, sites=49):
    """Shares of networks with a false alarm, and in which just the one shifted site is named."""
    alarms = hits = 0
    for replicate in range(replicates):
        rng = np.random.default_rng([sites, replicate])
        positions = network(rng, sites, grid=replicate % 2)
        values = weather(rng, positions, steps)
        alarms += bool(shifted_sites(values, positions))
        site = rng.integers(sites)
        values[:, site] = np.roll(values[:, site], rng.choice([-1, 1]))
        hits += shifted_sites(values, positions) == {f"S{site}"}
    return alarms / replicates, hits / replicates


if __name__ == "__main__":
    print("| Weather | False alarms | Power |\n| --- | --- | --- |")
    for name, weather in WEATHER.items():
        alarms, power = rates(weather, int(sys.argv[1]) if sys.argv[1:] else 400)
        print(f"| {name} | {alarms:.1%} | {power:.0%} |", flush=True)
