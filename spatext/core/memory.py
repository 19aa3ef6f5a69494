"""The one limit on how much memory a piece of work may ask for."""

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from spatext.core.errors import DataError
from spatext.core.notes import either, option
from spatext.core.text import printable

_VARIABLE = "SPATEXT_MEMORY_LIMIT"
_SHARE = 0.5
_ASSUMED_TOTAL = 16e9  # where the system does not say
_PREFIXES = "kmgt"
#: At the peak of a two-step fit or its summary.
BYTES_A_CELL, BYTES_A_PAIR = 65, 300
# The default limit is half of the memory, which leaves room for the data beside a piece of work.
# A fit of a lazy file is all that there is, and may have 85%.
_ALONE = 1.7


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a DataError, before anything is allocated, if `n_bytes` is over the limit.

    The message reads "<what> needs about 9 GB of memory, ... <remedy>".
    """
    limit = memory_limit()
    if n_bytes > limit:
        raise DataError(
            f"{what} needs about {format_bytes(n_bytes)} of memory, and the limit is "
            f"{format_bytes(limit)}. {remedy.rstrip('.')}. The environment variable {_VARIABLE} "
            "sets the limit."
        )


def memory_limit() -> float:
    """The limit in bytes: SPATEXT_MEMORY_LIMIT, or half of what the process may use."""
    text = os.environ.get(_VARIABLE, "").strip()
    if not text:
        return _SHARE * _total_memory()
    match = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d+)?)\s*(?:([kmgt])(i?))?b?", text.lower())
    if not match or float(match[1]) == 0:
        raise DataError(f"{_VARIABLE} is '{printable(text)}'. Set it to a size such as 2GB.")
    power = _PREFIXES.index(match[2]) + 1 if match[2] else 0
    return float(match[1]) * (1024.0 if match[3] else 1000.0) ** power


def format_bytes(n_bytes: float) -> str:
    """A size for people to read.

    >>> format_bytes(2.5e9)
    '2.5 GB'
    """
    for unit in ("bytes", "kB", "MB", "GB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.1f} TB"


@cache
def _total_memory() -> float:
    total = _ASSUMED_TOTAL
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ImportError):
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]  # ulimit -v
        total = min(total, allowed) if allowed > 0 else total
    return min([total, *_cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def _cgroup_limits(membership: Path, root: Path) -> list[int]:
    """Limits on this process's control group and its parents, in either cgroup version."""
    groups = {Path()}
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                group = Path(name.lstrip("/"))
                groups |= {group, *group.parents}
    limits = []
    for group in groups:
        for file in (
            root / group / "memory.max",
            root / "memory" / group / "memory.limit_in_bytes",
        ):
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int(file.read_text()))
    return limits


def require_room(n_cells: float, n_pairs: int = 0) -> None:
    """Refuse a fit to so many exceedances or maxima, and pairs, if it cannot be held."""
    need = BYTES_A_CELL * n_cells + BYTES_A_PAIR * n_pairs
    if need > _ALONE * memory_limit() or os.environ.get("SPATEXT_MEMORY_LIMIT", "").strip():
        require_memory(
            need,
            f"A fit to {n_cells:,.0f} extreme values" + f" and {n_pairs:,} pairs" * bool(n_pairs),
            f"Give a higher threshold, such as {either('Quantile(0.995)', '--quantile 0.995')}, "
            f"or a smaller region with {option('bbox')}",
        )


def at_most(usual: int, bytes_each: float) -> int:
    """`usual` items, or as many as take a quarter of the limit."""
    return int(min(usual, memory_limit() / 4 / bytes_each))
