"""A fit as the tree of format version 1. Its keys are promised for good: add, and never rename."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from spatext.core.atomic import PathLike, atomic_path
from spatext.core.errors import DataError
from spatext.covariance import Cluster, Subsample
from spatext.covariance.uncertainty import Uncertainty
from spatext.models.results import PairwiseResults
from spatext.processes import BUILT_IN
from spatext.storage import container
from spatext.storage.arrays import Labelled


def save(res: PairwiseResults, path: PathLike) -> Path:
    inputs = () if res.model is None else res.model.dataset._sources
    with atomic_path(path, inputs=inputs) as temporary:
        container.write(_fit(res), temporary)
    return Path(path).expanduser()


def _fit(res: PairwiseResults) -> dict[str, Any]:
    if type(res.process) not in BUILT_IN.values():
        raise DataError(
            f"A saved fit cannot hold the process {type(res.process).__name__}, since loading runs "
            f"no code. It can hold {', '.join(BUILT_IN)}."
        )
    by_parameter = {
        "parameter": np.array(res.params.index, dtype=str),
        "params": res.params.to_numpy(),
        "bse": res.bse.to_numpy(),
        "interval_scale": res._student[0],
        "interval_freedom": res._student[1],
    }
    status, body = res._status, res._body if res.converged else None
    return {
        **{name: Labelled(name, ("parameter",), values) for name, values in by_parameter.items()},
        "covariance": Labelled("covariance", ("parameter", "other"), res.normalized_cov_params),
        "reported_positions": res._reported[0],
        "reported_jacobian": res._reported[1],
        "domains": [asdict(parameter.domain) for parameter in res._parameters],
        "process": {"name": type(res.process).__name__, "arguments": asdict(res.process)},
        "llf": res.llf,
        "clic": res.clic,
        "nobs": res.nobs,
        "cov_type": res.cov_type,
        "cov_kwds": res.cov_kwds,
        "method": res.mle_settings["optimizer"],
        "iterations": res.mle_retvals["iterations"],
        "converged": res.converged,
        "status": {"label": status.label, "problems": status.problems},
        "facts": asdict(res._facts),
        "coordinates": _variables(res.margins.coords.variables, "coordinate"),
        "margins": _variables({k: v.variable for k, v in res.margins.items()}, "margins"),
        "uncertainty": _uncertainty(res._uncertainty),
        "risk": _risk(res) if res.converged else None,
        "body": body and {"quantiles": body.quantiles, "floor": body.floor},
    }


def _variables(variables: Mapping[Hashable, xr.Variable], prefix: str) -> list[dict[str, Any]]:
    """As lists, since the names of variables and of their attributes are the user's own."""
    described = []
    for name, variable in variables.items():
        stored = "site" if name == "site" else f"{prefix}_{name}"
        dims = ("site",) if variable.dims == ("site",) else ()
        described.append(
            {
                "name": str(name),
                "dims": variable.dims,
                "values": Labelled(stored, dims, variable.values),
                "attrs": [[str(key), _attribute(x)] for key, x in variable.attrs.items()],
            }
        )
    return described


def _attribute(value: Any) -> Any:
    return str(value) if isinstance(value, Mapping) else value


def _uncertainty(uncertainty: Uncertainty) -> dict[str, Any]:
    influence, estimator = uncertainty.influence, uncertainty.estimator
    assert isinstance(estimator, Subsample | Cluster)
    observed_mask = influence.observed_mask
    return {
        "shared": influence.shared,
        "loadings": influence.loadings,
        "own": _sparse(influence.own),
        "presence": observed_mask
        and {"bits": observed_mask.bits, "pattern": observed_mask.pattern},
        "drift_at": influence.drift_at,
        "drift": influence.drift,
        "window": estimator.window if isinstance(estimator, Subsample) else None,
        "cluster_starts": estimator.starts if isinstance(estimator, Cluster) else None,
        "unknown": uncertainty.unknown,
        "freedom": uncertainty.freedom,
        "shape_at": uncertainty.shape_at,
        "shape_floor": uncertainty.shape_floor,
    }


def _risk(res: PairwiseResults) -> dict[str, Any]:
    state, written = res._risk, res.margins.coords
    shared = state.uncertainty is res._uncertainty
    tails, calendar, geometry = state.tails, state.calendar, state.geometry
    coords, trend = state.sites.coords.variables, state.trend
    return {
        "coordinates": _variables({k: c for k, c in coords.items() if k not in written}, "risk"),
        "left_out": state.left_out,
        "positions": geometry.positions,
        "geographic": geometry.geographic,
        "length_unit": geometry.unit,
        "variable": state.variable,
        "attrs": state.attrs,
        "observations": state.observations,
        "steps_per_year": calendar.steps_per_year,
        "labels": calendar.labels,
        "regimes": calendar.regimes,
        "span": calendar.span,
        "threshold": state.threshold,
        "rate": state.rate,
        "fixed": tails.fixed,
        "surfaces": {
            name: {
                "columns": surface.columns,
                "mixing": surface.mixing,
                "positions": surface.positions,
                "logarithmic": surface.logarithmic,
            }
            for name, surface in tails.surfaces.items()
        },
        "coefficients": tails.coefficients,
        "trend": trend
        and {
            "columns": trend.columns,
            "mixing": trend.mixing,
            "coefficients": trend.coefficients,
            "offsets": trend.offsets,
            "centres": trend.centres,
            "influence": trend.influence,
        },
        "extremal_index": Labelled("extremal_index", ("site",), tails.index),
        "index_influence": _sparse(state.index_influence),
        "free": state.free,
        "uncertainty": None if shared else _uncertainty(state.uncertainty),
        "by_step": state.by_step,
        "notes": state.notes,
        "index_notes": state.index_notes,
        "part_year": state.part_year,
    }


def _sparse(matrix: sparse.csc_array) -> dict[str, Any]:
    return {
        "shape": matrix.shape,
        "values": matrix.data,
        "rows": matrix.indices,
        "starts": matrix.indptr,
    }
