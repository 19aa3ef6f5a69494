"""The sites of several files as one table."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arrays import Ints
from spatext.core.errors import DataError
from spatext.core.notes import about_files
from spatext.core.text import listing
from spatext.data.geometry import Geometry
from spatext.data.grid import CELL
from spatext.data.notes import Notes
from spatext.readers.sites import Sites
from spatext.readers.source import as_text

_SAME_PLACE = 3e-7  # relative: what single precision loses


def join_sites(
    tables: Sequence[Sites], labels: Sequence[str], notes: Notes
) -> tuple[Sites, list[Ints]]:
    """All sites, and the place among them of each table's. Ids match them, or else positions."""
    joined = tables[0]
    columns: list[Ints] = [np.arange(len(joined))]
    for table, before, label in zip(tables[1:], tables, labels[1:], strict=False):
        if table is before:
            columns.append(columns[-1])
            continue
        both = f"{labels[0]} and {label}"
        if _kind(table) != _kind(joined):
            raise DataError(f"{both} give positions in different ways. Open them separately.")
        if joined.named and table.named:
            index = pd.Index(joined.ids).get_indexer(table.ids)
            _check_moves(joined, table, index, both, notes)
        else:
            index = _match_positions(joined, table)
        new = index < 0
        if CELL in joined.coords and (new.any() or len(table) != len(joined)):
            raise DataError(
                f"{both} are on different grids. Open them separately, or join them with "
                "xarray.open_mfdataset and pass the result to SpatioTemporalData."
            )
        if len(np.unique(index[~new])) < (~new).sum():
            raise DataError(f"The sites of {both} cannot be told apart. Give them ids.")
        if new.any() and not new.all() and not (joined.named and table.named):
            notes.add(about_files.no_site_ids())
        if new.any():
            index[new] = len(joined) + np.arange(new.sum())
            joined = _extended(joined, table, np.flatnonzero(new))
        columns.append(index)
    return joined, columns


def _kind(sites: Sites) -> tuple[object, ...]:
    unit = None if sites.geographic else sites.coords["x"].attrs.get("units")
    return sites.geographic, unit, CELL in sites.coords


def _tolerance(sites: Sites) -> float:
    return _SAME_PLACE * (360 if sites.geographic else float(np.nanmax(np.abs(sites.points))))


def _match_positions(known: Sites, table: Sites) -> Ints:
    """Each site's index among the known ones at its position, or -1."""
    from scipy.spatial import KDTree

    a, b = known.points, table.points
    if np.array_equal(a, b, equal_nan=True):
        return np.arange(len(table))
    a, b = np.nan_to_num(a, nan=1e30), np.nan_to_num(b, nan=-1e30)
    if known.geographic:
        # An odd seam, so that no real meridian lies on it.
        a[:, 0], b[:, 0] = (a[:, 0] + 0.01234) % 360, (b[:, 0] + 0.01234) % 360
    distance, index = KDTree(a).query(b)
    return np.where(distance <= _tolerance(known), index, -1)


def _check_moves(known: Sites, table: Sites, index: Ints, both: str, notes: Notes) -> None:
    shared = np.flatnonzero(index >= 0)
    before, after = known.points[index[shared]], table.points[shared]
    shift = np.abs(before - after)
    if known.geographic:
        shift[:, 0] = np.abs((shift[:, 0] + 180) % 360 - 180)
    moved = np.flatnonzero(shift.max(axis=1, initial=0) > _tolerance(known))
    if not len(moved):
        return
    geometry = Geometry(np.concatenate([before[moved], after[moved]]), known.geographic)
    farthest = geometry.distances(np.arange(len(moved)), len(moved) + np.arange(len(moved))).max()
    ids = table.ids[shared[moved]].tolist()
    in_km = known.geographic or _kind(known)[1] == "km"
    if farthest > 1 or not in_km:
        raise DataError(
            f"{both} put the same sites at different positions, up to {farthest:.3g}"
            f"{' km' if in_km else ''} apart: {listing(ids)}. Mend the positions or the ids."
        )
    notes.add(about_files.sites_moved(ids))


def _extended(known: Sites, table: Sites, new: Ints) -> Sites:
    coords: dict[Hashable, xr.Variable] = {}
    for name in {**known.coords, **table.coords}:
        like = known.coords[name] if name in known.coords else table.coords[name]
        blank = "" if like.dtype.kind == "U" else np.nan
        old, added = (
            part.coords[name].values if name in part.coords else np.full(len(part), blank)
            for part in (known, table)
        )
        coords[name] = xr.Variable("site", np.concatenate([old, added[new]]), like.attrs)
    named = known.named and table.named
    if len(set(coords["site"].values.tolist())) < coords["site"].size:
        coords["site"] = xr.Variable("site", as_text(np.arange(coords["site"].size)))
    return Sites(coords, known.geographic, named)
