"""A tree of plain values and arrays, as JSON that refers to NetCDF-3 variables."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.memory import require_memory

#: A variable's dimensions and values.
Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]
_DATE_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")
_DTYPE = re.compile(r"bool|u?int\d+|float\d+|(datetime|timedelta)64\[\w+\]|str|object")
_WORTH_REPEATS = 1000


@dataclass(frozen=True)
class Labelled:
    """An array to store under this name and along these dimensions, for other programs to read."""

    name: str
    dims: tuple[str, ...]
    values: NDArray[Any]


def encode(tree: Any, variables: Variables, path: str = "") -> Any:
    """The tree as JSON values. Its arrays go into `variables`, named after their paths."""
    if isinstance(tree, Labelled):
        return _put(tree.values, variables, tree.name, tree.dims)
    if isinstance(tree, np.ndarray):
        return _put(tree, variables, path)
    if isinstance(tree, Mapping):
        return {k: encode(v, variables, f"{path}_{k}".lstrip("_")) for k, v in tree.items()}
    if isinstance(tree, list | tuple):
        return [encode(item, variables, f"{path}_{k}") for k, item in enumerate(tree)]
    if isinstance(tree, np.number | np.bool_):
        tree = tree.item()
    if isinstance(tree, float) and not math.isfinite(tree):
        return {"$float": repr(tree)}
    return tree if tree is None or isinstance(tree, str | int | float) else str(tree)


def decode(tree: Any, variables: Mapping[str, NDArray[Any]]) -> Any:
    if isinstance(tree, list):
        return [decode(item, variables) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if "$float" in tree:
        return float(tree["$float"])
    if "$array" in tree:
        return _get(tree, variables)
    return {key: decode(value, variables) for key, value in tree.items()}


def _put(
    array: NDArray[Any], variables: Variables, path: str, dims: tuple[str, ...] = ()
) -> dict[str, Any]:
    name = re.sub(r"\W", "_", path, flags=re.ASCII)[:200]
    while name in variables:
        name += "_"
    dtype = "str" if array.dtype.kind in "SUT" else array.dtype.name
    reference: dict[str, Any] = {"$array": name, "dtype": dtype, "shape": list(array.shape)}
    if not array.size:  # NetCDF-3 has no empty dimension.
        return reference
    values = np.atleast_1d(array)
    if calendar := getattr(values.flat[0], "calendar", None):
        reference["calendar"] = calendar
        values = np.array([[getattr(t, field) for field in _DATE_FIELDS] for t in values.flat])
    elif not dims and values.dtype.kind == "f" and len(values) >= _WORTH_REPEATS:
        rows = values.reshape(len(values), -1)
        same = (rows[1:] == rows[:-1]) | (np.isnan(rows[1:]) & np.isnan(rows[:-1]))
        starts = np.flatnonzero(np.r_[True, ~same.all(axis=1)])
        if len(starts) < 0.75 * len(values):
            repeats = np.diff(starts, append=len(values))
            reference["repeats"], values = (
                _put(repeats, variables, f"{name}_repeats"),
                values[starts],
            )
    stored = _storable(values)
    variables[name] = (*dims, *(f"{name}_{k}" for k in range(len(dims), stored.ndim))), stored
    return reference


def _storable(values: NDArray[Any]) -> NDArray[Any]:
    """In one of NetCDF-3's types: the narrowest integer, or text where none is wide enough."""
    if values.dtype.kind in "mM":
        values = values.astype(np.int64)
    if values.dtype.kind == "f":
        return values.astype(np.float32 if values.itemsize <= 4 else np.float64)
    if values.dtype in (np.bool_, np.uint8):
        return values.astype(np.int8)
    if values.dtype.kind in "iu":
        for integer in (np.int8, np.int16, np.int32):
            if np.iinfo(integer).min <= values.min() and values.max() <= np.iinfo(integer).max:
                return values.astype(integer)
    texts = [x if isinstance(x, bytes) else str(x).encode(errors="replace") for x in values.flat]
    return np.array(texts, dtype="S").view("S1").reshape(*values.shape, -1)


def _get(reference: dict[str, Any], variables: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    dtype, shape = reference["dtype"], reference["shape"]
    if not _DTYPE.fullmatch(dtype):
        raise ValueError(f"unknown type {dtype}")
    if not math.prod(shape):
        return np.empty(shape, dtype)
    values = variables[reference["$array"]]
    if "calendar" in reference:
        import cftime

        # xarray wants the calendar's own subclass, which num2date gives.
        date = type(cftime.num2date(0, "days since 2000-01-01", reference["calendar"]))
        return np.array([date(*row) for row in values.tolist()]).reshape(shape)
    if values.dtype.kind == "S":
        joined = np.ascontiguousarray(values).view(f"S{values.shape[-1]}").ravel()
        values = np.array([text.decode(errors="replace") for text in joined.tolist()])
        if dtype.startswith(("datetime", "timedelta")):
            values = values.astype(np.int64)
    if "repeats" in reference:
        repeats = _get(reference["repeats"], variables)
        if repeats.sum() != shape[0] or values.size != len(repeats) * math.prod(shape[1:]):
            raise ValueError("the repeats do not fit the shape")
        require_memory(8.0 * math.prod(shape), "Loading this fit", "Use a larger machine")
        values = np.repeat(values, repeats, axis=0)
    return values.astype(dtype).reshape(shape)
