"""A fit from the tree of format version 1."""

from __future__ import annotations

import os
from dataclasses import fields
from typing import Any, NoReturn

import pandas as pd
import xarray as xr
from scipy import sparse

from spatext.core.atomic import PathLike
from spatext.core.errors import DataError
from spatext.core.parameters import Domain, Parameter
from spatext.core.text import printable
from spatext.covariance import Cluster, Subsample
from spatext.covariance.influence import Influence
from spatext.covariance.uncertainty import Uncertainty
from spatext.data import Geometry
from spatext.data.observed import ObservedMask
from spatext.fitting.convergence import Status
from spatext.fitting.risk_state import Calendar, RiskState
from spatext.margins.bulk import Body
from spatext.margins.curves import Surface, Tails
from spatext.margins.rate_trend import Trend
from spatext.models.facts import Facts
from spatext.models.inherited import CompositeResults
from spatext.models.results import PairwiseResults
from spatext.processes import BUILT_IN
from spatext.storage import container


def load(path: PathLike) -> PairwiseResults:
    """Read a fit that ``res.save`` wrote. Nothing in the file is run, formulas included.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    PairwiseResults
        With the same summary, estimates, intervals, Wald tests, margins, CLIC, maps and risk
        answers as the fit that was saved. It holds no data and its `model` is None, so
        diagnostics, reports, profiles, ratio tests and other covariances raise DataError.

    Raises
    ------
    DataError
        If the file is damaged, is in a newer format, or is not a saved fit.
    """
    tree = container.read(path)
    try:
        return LoadedResults(tree)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise container.damaged(printable(os.fspath(path)), "it lacks part of a fit") from error


def _needs_data(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
    """Not available, since a loaded fit holds no data."""
    raise DataError(
        "A loaded fit holds no data, and this needs them. Fit the model again. The summary, "
        "Wald tests, maps and risk answers of a loaded fit do work."
    )


class LoadedResults(PairwiseResults):
    """A fit as `load` returns it: what a live fit works out from its model is simply set."""

    compare_lr_test = profile = get_robustcov_results = initialize = _needs_data
    hessv = score_obsv = _estimate = property(_needs_data)

    def __init__(self, tree: dict[str, Any]) -> None:
        names = tree["parameter"].tolist()
        params = pd.Series(tree["params"], names, dtype=float)
        CompositeResults.__init__(self, None, params, tree["covariance"], tree["nobs"])
        self._parameters = [
            Parameter(name, Domain(**domain))
            for name, domain in zip(names, tree["domains"], strict=True)
        ]
        self._reported = tree["reported_positions"], tree["reported_jacobian"]
        self._student = tree["interval_scale"], tree["interval_freedom"]
        # A file names a built-in process, and can make nothing else.
        self.process = BUILT_IN[tree["process"]["name"]](**tree["process"]["arguments"])
        self._llf, self.clic = float(tree["llf"]), float(tree["clic"])
        self.cov_type, self.cov_kwds = tree["cov_type"], tree["cov_kwds"]
        self.converged = bool(tree["converged"])
        self.mle_retvals = {"converged": self.converged, "iterations": tree["iterations"]}
        self.mle_settings = {"optimizer": tree["method"]}
        self._uncertainty = _uncertainty(tree["uncertainty"])
        label, problems = tree["status"]["label"], tuple(tree["status"]["problems"])
        self._status = Status(self.converged, label, problems, self._uncertainty.unknown)
        known = {field.name for field in fields(Facts)}
        self._facts = Facts(**{key: x for key, x in tree["facts"].items() if key in known})
        self.margins = xr.Dataset(_variables(tree["margins"]), _variables(tree["coordinates"]))
        if self.converged:
            self._risk = _risk(tree["risk"], self)
        self._body = tree["body"] and Body(tree["body"]["quantiles"], tree["body"]["floor"])

    @property
    def llf(self) -> float:
        return self._llf


def _variables(described: list[dict[str, Any]]) -> dict[str, xr.Variable]:
    return {v["name"]: xr.Variable(v["dims"], v["values"], dict(v["attrs"])) for v in described}


def _uncertainty(tree: dict[str, Any]) -> Uncertainty:
    observed_mask = tree["presence"] and ObservedMask(
        tree["presence"]["bits"], tree["presence"]["pattern"]
    )
    own = _sparse(tree["own"])
    return Uncertainty(
        Influence(
            tree["shared"], tree["loadings"], own, observed_mask, tree["drift_at"], tree["drift"]
        ),
        Subsample(tree["window"]) if tree["window"] else Cluster(tree["cluster_starts"]),
        unknown=tree["unknown"],
        freedom=tree["freedom"],
        shape_at=tree["shape_at"],
        shape_floor=tree["shape_floor"],
    )


def _risk(tree: dict[str, Any], res: PairwiseResults) -> RiskState:
    surfaces = {
        name: Surface(s["columns"], s["mixing"], s["positions"], s["logarithmic"])
        for name, s in tree["surfaces"].items()
    }
    coords = {k: c for k, c in res.margins.coords.variables.items() if c.dims == ("site",)}
    return RiskState(
        sites=xr.Dataset(coords=coords | _variables(tree["coordinates"])).copy(deep=True),
        left_out=tree["left_out"],
        geometry=Geometry(tree["positions"], tree["geographic"], tree["length_unit"]),
        variable=tree["variable"],
        attrs=tree["attrs"],
        observations=tree["observations"],
        calendar=Calendar(tree["steps_per_year"], tree["labels"], tree["regimes"], tree["span"]),
        threshold=tree["threshold"],
        rate=tree["rate"],
        tails=Tails(tree["fixed"], surfaces, tree["coefficients"], tree["extremal_index"]),
        trend=tree["trend"] and Trend(*(tree["trend"][field.name] for field in fields(Trend))),
        index_influence=_sparse(tree["index_influence"]),
        process=res.process,
        free=tree["free"],
        uncertainty=_uncertainty(tree["uncertainty"]) if tree["uncertainty"] else res._uncertainty,
        by_step=tree["by_step"],
        notes=tree["notes"],
        index_notes=tree["index_notes"],
        part_year=tree["part_year"],
    )


def _sparse(tree: dict[str, Any]) -> sparse.csc_array:
    matrix = sparse.csc_array((tree["values"], tree["rows"], tree["starts"]), tuple(tree["shape"]))
    # SciPy's compiled code trusts the indices.
    matrix.check_format(full_check=True)
    return matrix
