"""Timers, the yardstick, and the R peers."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtr

#: What the yardstick took on the machine where the peers' reference times were measured.
REFERENCE_YARDSTICK = 0.0127


def best_time(work, repeats=9, budget=5.0):
    """The shortest wall time over a few runs, after one that loads the libraries."""
    work()
    times = []
    while len(times) < repeats and sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def yardstick():
    """Seconds for the normal distribution function of a million values."""
    values = np.random.default_rng(0).normal(size=10**6)
    return best_time(lambda: ndtr(values), 25)


def time_in_r(package, call, setup="", **tables):
    """The shortest time of an R call on some matrices, or None where the peer is not installed."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        lines = [f'if (!suppressMessages(require("{package}"))) quit(status = 3)']
        for name, table in tables.items():
            np.savetxt(Path(folder, name), table)
            lines.append(f'{name} <- unname(as.matrix(read.table("{name}")))')
        lines += [
            setup,
            "times <- c()",
            "while (length(times) < 9 && sum(times) < 3)",
            f'  times <- c(times, system.time(suppressWarnings({call}))[["elapsed"]])',
            'cat("\\n", min(times))',
        ]
        Path(folder, "peer.R").write_text("\n".join(lines))
        done = subprocess.run(["Rscript", "peer.R"], cwd=folder, capture_output=True, text=True)
    if done.returncode == 3:
        return None
    done.check_returncode()
    return float(done.stdout.split()[-1])


def against_budget(label, work, allowed):
    ours = best_time(work)
    return (
        label,
        f"{ours:.3f} s",
        f"{allowed:.3f} s, budget",
        f"{allowed / ours:.1f}",
        "at least 1",
    )
