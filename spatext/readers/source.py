"""The variables of one file or xarray object, decoded but not loaded."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.errors import DataError
from spatext.core.text import printable

_FILL_KEYS = ("_FillValue", "missing_value", "FillValue", "fill_value", "_fillvalue", "nodata")
_ENCODING_KEYS = frozenset([*_FILL_KEYS, "scale_factor", "add_offset", "_Unsigned"])


@dataclass(frozen=True)
class Source:
    """Variables by name; `fields` are those that may hold the data."""

    variables: dict[Hashable, xr.Variable]
    fields: list[Hashable]
    label: str = "The data"
    from_file: bool = False
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    close: Callable[[], None] | None = None  # closes the file, which any further read reopens

    @classmethod
    def of(cls, obj: object, label: str | None = None) -> Source:
        """The source for a DataArray or a Dataset, which has a `label` if it is a file."""
        if isinstance(obj, xr.DataArray):
            name = "value" if obj.name is None or obj.name in obj.coords else obj.name
            variables, fields, attrs = {**obj.coords.variables, name: obj.variable}, [name], {}
        elif isinstance(obj, xr.Dataset):
            variables, fields, attrs = dict(obj.variables), list(obj.data_vars), obj.attrs
        else:
            raise DataError(
                f"Expected an xarray DataArray or Dataset, not {type(obj).__name__}. Open files "
                "with open_data, and wrap plain arrays with SpatioTemporalData.from_arrays."
            )
        proper = {dim for v in variables.values() if v.dtype != "S1" for dim in v.dims}
        for key, variable in variables.items():
            if variable.dtype == "S1" and (not variable.ndim or variable.dims[-1] in proper):
                continue  # a letter for each site, and not the letters of a word
            if not _ENCODING_KEYS.isdisjoint(variable.attrs) or variable.dtype == "S1":
                variables[key] = _decoded(variable, label or "The data")
        return cls(variables, fields, label or "The data", label is not None, attrs)

    def find(self, name: object) -> Hashable | None:
        """The variable of this name, in whatever case."""
        if isinstance(name, Hashable) and name in self.variables:
            return name
        matches = [key for key in self.variables if str(key).lower() == str(name).lower()]
        return matches[0] if len(matches) == 1 else None

    def linked(self, variable: xr.Variable, key: str) -> xr.Variable | None:
        """The variable that an attribute such as `bounds` or `grid_mapping` names."""
        name = str(variable.attrs.get(key, variable.encoding.get(key, "")))
        return self.variables.get(name.split(":")[0].strip())


def attribute(variable: xr.Variable, key: str) -> str:
    """An attribute as lower-case text, empty where it is absent."""
    return str(variable.attrs.get(key, "")).strip().lower()


def is_bounds(name: Hashable) -> bool:
    return re.search(r"(bnds|bounds|bound|vertices)(_\w+)?$", str(name).lower()) is not None


def as_text(values: Any) -> Any:
    """Labels of any type as an array of printable strings."""
    if values.dtype.kind == "f" and np.isfinite(values).all() and (values % 1 == 0).all():
        values = values.astype(np.int64)
    if values.dtype.kind in "biuf":
        return np.array(list(map(str, values.tolist())), dtype=str)
    items = [item if isinstance(item, str) else _text(item) for item in values.tolist()]
    items = [item.strip(" \0") for item in items]
    return np.array(items if "".join(items).isprintable() else list(map(printable, items)), str)


def _text(item: object) -> str:
    if not isinstance(item, bytes):
        return "" if item is None or item != item else str(item)
    item = item.split(b"\0")[0]
    try:
        return item.decode()
    except UnicodeDecodeError:
        return item.decode("latin-1")


def _decoded(variable: xr.Variable, label: str) -> xr.Variable:
    """The variable unpacked, with its declared fill values masked and its characters joined."""
    variable = variable.to_base_variable().copy(deep=False)
    declared = [variable.attrs.pop(key) for key in _FILL_KEYS if key in variable.attrs]
    variable.encoding = {k: v for k, v in variable.encoding.items() if k not in _ENCODING_KEYS}
    if variable.dtype.kind in "iuf":
        fills = []
        for value in (item for group in declared for item in np.ravel(group)):
            # A fill value given as text, or more precisely than the data, would match nothing.
            with suppress(ValueError, OverflowError, TypeError), np.errstate(over="ignore"):
                number = float(value) if variable.dtype.kind == "f" else int(float(value))
                fills.append(variable.dtype.type(number))
        if fills and "_Unsigned" in variable.attrs:
            variable.attrs["_FillValue"] = fills[0]
        elif fills and not np.isnan(fills).all():
            variable.attrs["missing_value"] = np.unique(fills)
        for key in {"scale_factor", "add_offset"} & set(variable.attrs):
            if isinstance(variable.attrs[key], str):
                try:
                    variable.attrs[key] = float(variable.attrs[key])
                except ValueError:
                    raise DataError(f"{label} has a {key} that is not a number.") from None
    variable.attrs.pop("_Encoding", None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # several fill values are fine
        decoded = xr.decode_cf(
            xr.Dataset({" ": variable}),
            decode_times=False,
            decode_timedelta=False,
            decode_coords=False,
        )
    return decoded.variables[" "]
