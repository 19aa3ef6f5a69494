"""The numbers of a question, such as periods, levels and weights, as checked arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.text import listing


def numbers(given: Any, name: str) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise DataError(f"{name} must be one or more finite numbers.")
    return values.astype(float)


def by_site(given: Any, ids: Any, name: str) -> Floats:
    """One number a site: from one for all, a sequence in order, or anything labelled by site."""
    if isinstance(given, xr.DataArray) and given.dims == ("site",) and "site" in given.coords:
        given = given.to_series()
    if isinstance(given, pd.Series):
        labels = given.index.astype(str)
        # Rows numbered 0, 1, 2, ... are unlabelled, unless the sites have just those names.
        numbered = np.array_equal(given.index, np.arange(len(given)))
        if labels.has_duplicates:
            raise DataError(f"{name} names a site more than once. Give one value for each site.")
        if not numbered or pd.Index(ids).astype(str).isin(labels).all():
            given = given.to_dict()
    if isinstance(given, Mapping):
        named = {str(site): value for site, value in given.items()}
        if missing := [site for site in ids if str(site) not in named]:
            raise DataError(f"{name} has no value for {listing(missing)}. Give one for each site.")
        given = [named[str(site)] for site in ids]
    values = numbers(given, name)
    if values.shape not in ((), (len(ids),)):
        raise DataError(f"Give {name} as one number, or one for each of the {len(ids)} sites.")
    return np.broadcast_to(values, len(ids)) + 0.0
