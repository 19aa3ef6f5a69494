"""The default fit of whole grids: how its time and memory grow, and a file beyond memory.

``python -m benchmarks.grids FOLDER`` writes a 4.2 GB file there, and fits it lazily in a
process that the system allows 2 GiB.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
from scipy.ndimage import gaussian_filter

import spatext as sx

#: Rows, columns and days: the full size, a tenth of its sites, and a tenth of its days.
FULL, FEWER_SITES, FEWER_STEPS = (50, 50, 14_600), (10, 25, 14_600), (50, 50, 1_460)
BEYOND_MEMORY = (250, 290, 14_600)
CAP = 2**31
REGIONAL = sx.GeneralizedPareto("regional")
FITS = {
    "default": lambda data: sx.LedfordTawn(data, sx.BrownResnick()).fit(),
    "regional": lambda data: sx.LedfordTawn(data, sx.BrownResnick(), margins=REGIONAL).fit(),
    "auto_fit": sx.auto_fit,
}


def write_rain(path, rows, columns, days):
    """Made-up daily rain on 5 km cells, one chunk a day as providers store it."""
    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        for name, size, step, units in [
            ("time", days, 1, "days since 1980-01-01"),
            ("y", rows, 5, "km"),
            ("x", columns, 5, "km"),
        ]:
            file.createDimension(name, size)
            axis = file.createVariable(name, "f8", (name,))
            axis[:], axis.units = step * np.arange(size), units
        rain = file.createVariable("pr", "f4", ("time", "y", "x"), chunksizes=(1, rows, columns))
        rain.units, rain.long_name = "mm", "simulated precipitation"
        batch = max(1, 2**22 // (rows * columns))
        for start in range(0, days, batch):
            noise = rng.standard_normal((min(batch, days - start), rows, columns), dtype="f4")
            field = gaussian_filter(noise, (0, 2, 2), mode="wrap")
            field = field / field.std() + 0.2 * noise
            rain[start : start + batch] = 4 * np.maximum(np.expm1(0.8 * field), 0)


def peak_bytes():
    """This program's own. On Linux the usual figure starts at the parent's peak."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def fit_here(path, chunks, how):
    """Print the cost of opening and fitting a file, in a process that does nothing else."""
    sites = [(0, 0), (0, 1), (1, 1)]
    sx.LedfordTawn(
        sx.BrownResnick(2, 1).simulate(sites, 2000, rng=0), sx.Smith(isotropic=True)
    ).fit()
    libraries, start = peak_bytes(), time.perf_counter()
    data = sx.open_data(path, chunks=chunks or None)
    res = FITS[how](data)
    cost = {"seconds": time.perf_counter() - start, "peak": peak_bytes(), "libraries": libraries}
    str(res.summary())
    cost |= {"with summary": time.perf_counter() - start, "peak with summary": peak_bytes()}
    cost["cpu seconds"] = time.process_time()
    cost["exceedances"] = int(res.margins["n_exceedances"].sum())
    print(json.dumps(cost | {"converged": res.converged, "params": res.params.to_dict()}))


def limit_memory(cap):
    """Have the system refuse this process more memory (ulimit -d), and tell spatext."""
    if cap:
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
        os.environ["SPATEXT_MEMORY_LIMIT"] = str(cap)


def cost_of(size, folder=None, chunks="", cap=None, how="default"):
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path = Path(scratch, "rain.nc")
        # In processes of their own, since a child inherits its parent's peak memory.
        run = f"from benchmarks.grids import *; write_rain({str(path)!r}, *{size})"
        subprocess.run([sys.executable, "-c", run], check=True)
        run = f"from benchmarks.grids import *; limit_memory({cap})"
        run += f"; fit_here({str(path)!r}, {chunks!r}, {how!r})"
        done = subprocess.run([sys.executable, "-c", run], check=True, stdout=subprocess.PIPE)
        return json.loads(done.stdout) | {"file": path.stat().st_size}


def budget_rows(slowness):
    for how, budget in [("regional", 20), ("auto_fit", 90)]:
        cost, allowed = cost_of(FULL, how=how), budget * slowness
        seconds, peak, ratio = cost["seconds"], cost["peak"] / 1e9, allowed / cost["seconds"]
        yield (
            f"50 x 50 cells, {how}",
            f"{seconds:.1f} s",
            f"{allowed:.1f} s, budget",
            f"{ratio:.1f}",
            "at least 1",
        )
        yield "  peak memory", f"{peak:.2f} GB", "2 GB, budget", f"{2 / peak:.1f}", "at least 1"


def grid_rows(slowness):
    full = cost_of(FULL)
    seconds, allowed, peak = full["seconds"], 30 * slowness, full["peak"] / 1e9
    budget = f"{allowed:.1f} s, budget"
    yield (
        "50 x 50 cells, 14,600 days",
        f"{seconds:.1f} s",
        budget,
        f"{allowed / seconds:.1f}",
        "at least 1",
    )
    yield "  peak memory", f"{peak:.2f} GB", "2 GB, budget", f"{2 / peak:.1f}", "at least 1"
    for label, size in [("sites", FEWER_SITES), ("steps", FEWER_STEPS)]:
        tenth = cost_of(size)
        growth = f"{seconds / tenth['seconds']:.1f}"
        yield (
            f"  a tenth of the {label}",
            f"{tenth['seconds']:.2f} s",
            "the full size",
            growth,
            "at most 12",
        )
        used, all_used = (cost["peak"] - cost["libraries"] for cost in (tenth, full))
        yield (
            "    memory, less libraries",
            f"{used / 1e9:.2f} GB",
            "the full size",
            f"{all_used / used:.1f}",
            "at most 12",
        )


if __name__ == "__main__":
    print(json.dumps(cost_of(BEYOND_MEMORY, sys.argv[1], "auto", CAP), indent=1))
