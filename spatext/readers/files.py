"""Finding files, and opening them without reading their values."""

import glob
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from spatext.core.errors import DataError
from spatext.core.text import printable
from spatext.readers.netcdf3 import required_length
from spatext.readers.source import Source

PathArgument: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")
_AGAIN = "Download or copy it again."
_OTHER_FORMATS = {
    b"GRIB": "It is GRIB: convert it, for example with `cdo -f nc4 copy`.",
    b"PK": "It is a zip archive or a spreadsheet: unpack it, or save it as CSV.",
    b"\x1f\x8b": "It is compressed with gzip: unpack it first.",
    b"BZh": "It is compressed with bzip2: unpack it first.",
    b"<": f"It is a web page, as a failed download leaves. {_AGAIN}",
    b"version https://git-lfs": "It is a Git LFS pointer: run `git lfs pull`.",
}


def find_files(path: PathArgument) -> list[Path]:
    """The distinct files that a path, a glob or a list of either names."""
    items = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if isinstance(path, xr.Dataset | xr.DataArray) or not all(
        isinstance(item, str | os.PathLike) for item in items
    ):
        raise DataError(
            f"open_data takes a path, a glob or a list of paths, not {type(path).__name__}. "
            "Wrap xarray objects with SpatioTemporalData."
        )
    found: dict[str, Path] = {}
    for item in items:
        name = os.path.expanduser(item)  # noqa: PTH111
        if "://" in name:
            raise DataError(f"{printable(name)} is not a local file. Download it first.")
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))  # noqa: PTH110, PTH207
        if not matches:
            problem = "matches no file" if set(name) & set("*?[") else "does not exist"
            raise DataError(f"{printable(name) or 'An empty path'} {problem}. Check the path.")
        for match in matches:
            found.setdefault(os.path.realpath(match), Path(match))
    if not found:
        raise DataError("The list of files is empty. Give at least one path.")
    return list(found.values())


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.is_dir()


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    """A NetCDF file or Zarr store, closed on leaving so that any number can be joined."""
    label = printable(path)
    options: dict[str, Any] = {"decode_cf": False, "chunks": None, "cache": False}
    close = None
    try:
        try:
            if _engine(path, label) == "zarr":
                with warnings.catch_warnings():
                    # Zarr's notices are about how fast the store opens, and how portable it is.
                    warnings.filterwarnings("ignore", "(?s).*(onsolidated|Zarr)")
                    dataset = xr.open_dataset(path.absolute(), engine="zarr", **options)
            else:
                store = xr.backends.NetCDF4DataStore.open(str(path.absolute()))  # type: ignore[no-untyped-call]
                close = store.close
                if not store.ds.variables:
                    group = _only_group(store.ds.groups, label)
                    close()
                    store = xr.backends.NetCDF4DataStore.open(str(path.absolute()), group=group)  # type: ignore[no-untyped-call]
                    close = store.close
                dataset = xr.open_dataset(store, **options)
        except DataError:
            raise
        except PermissionError:
            raise DataError(f"{label} may not be read. Check its permissions.") from None
        except (OSError, ValueError, RuntimeError, KeyError, TypeError, AttributeError) as error:
            raise _damaged(label, error) from error
        try:
            yield replace(Source.of(dataset, label), close=close)
        except (OSError, RuntimeError) as error:
            raise _damaged(label, error) from error
    finally:
        if close:
            close()


def _damaged(label: str, error: Exception) -> DataError:
    cause = printable(getattr(error, "strerror", None) or error)[:100]
    return DataError(f"{label} is truncated or damaged, and cannot be read ({cause}). {_AGAIN}")


def _engine(path: Path, label: str) -> str:
    if path.is_dir():
        if not any((path / marker).exists() for marker in _ZARR_MARKERS):
            raise DataError(
                f"{label} is a folder, and not a Zarr store. Name its files with a glob such as "
                f"'{printable(path / '*.nc')}'."
            )
        if find_spec("zarr") is None:
            raise DataError(f"{label} is a Zarr store, which needs: pip install 'spatext[zarr]'.")
        return "zarr"
    if not path.is_file():
        raise DataError(f"{label} is not a regular file. Save the data to one.")
    size = path.stat().st_size
    if not size:
        raise DataError(f"{label} is empty. {_AGAIN}")
    with path.open("rb") as file:
        start = file.read(4104)
        if start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            required = required_length(file)
            if size < required:
                raise DataError(
                    f"{label} is truncated: it has {size:,} of {required:,} bytes. {_AGAIN}"
                )
        elif not any(start.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048, 4096)):
            hints = (
                hint for magic, hint in _OTHER_FORMATS.items() if start.lstrip().startswith(magic)
            )
            usual = "Give a NetCDF file, a Zarr store, or a table named .csv, .tsv or .txt."
            raise DataError(f"{label} is not a NetCDF file. {next(hints, usual)}")
    return "netcdf4"


def _only_group(children: Mapping[str, Any], label: str) -> str:
    groups = [name for name, group in children.items() if group.variables]
    if len(groups) == 1:
        return groups[0]
    if not groups:
        raise DataError(f"{label} is empty: it has no variables. {_AGAIN}")
    raise DataError(
        f"{label} keeps its data in several groups ({printable(', '.join(groups))}). Choose one: "
        "SpatioTemporalData(xr.open_dataset(path, group=...))."
    )
