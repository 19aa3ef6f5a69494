"""From format version 1, which kept notes as sentences, to version 2, which keeps their codes.

The tables here describe files that users have. They are frozen: no change of wording touches them.
"""

import re
from typing import Any

import numpy as np

_WARNING = "WARNING: "
#: How each sentence starts, and its code.
_SENTENCES = {
    r"The fit of .{,12} has not converged: its Hessian": "singular_hessian",
    r"The fit of .{,12} has not converged: no step": "search_stuck",
    r"The fit of .{,12} has not converged within": "out_of_steps",
    r"The fit sits on a bound: .* It has not converged": "search_limit",
    r"The fit sits on a bound": "on_bound",
    r"The shape is below": "short_tail",
    r"Extremes are all but independent": "independent_sites",
    r"Extremes are all but identical": "identical_sites",
    r"The joint fit has pulled the margins": "joint_margins_biased",
    r"Undeclared fill values": "fill_values",
    r"Precipitation is negative": "negative",
    r"The value \S+ occurs": "suspect_value",
    r"There is no valid value at": "empty",
    r"It is always dry at": "dry",
    r"The value is constant at": "constant",
    r"Some sites are at the same position": "same_position",
    r"Some sites have series identical": "identical_series",
    r"The exceedances at .* when shifted": "shifted",
    r"The values look like running totals": "running_totals",
    r"There are many short gaps": "wet_only",
    r"Before the steps were merged: ": "merged_fault",
    r"Left out of the fit: ": "sites_left_out",
    r"Each of \S+ sites has its own margin": "thin_sites",
    r"threshold=\S+ is an amount of rain": "amount_for_quantile",
    r"margins='\w+' says that the data": "unlike_scale",
    r"\d+% of the maxima are dry": "dry_maxima",
    r"\S+ values beside an exceedance are dry": "dry_partners",
    r"The sites' exceedance rates follow different": "unlike_rates",
    r"All sites share one exceedance rate": "shared_rate",
    r"The record's yearly maxima contradict": "yearly_maxima_misfit",
    r"Exceedances come in spells": "wet_season",
    r"There are too few exceedances for an extremal index": "index_assumed",
}
_FAMILIES = {"known: unit Frechet": "frechet", "known: Gumbel": "gumbel"}


def migrate(tree: dict[str, Any]) -> dict[str, Any]:
    facts, risk = tree["facts"], tree["risk"]
    if risk:
        notes = [_note(text, "margins") for text in risk["notes"]]
        notes += [_note(text, "extremal_index") for text in risk["index_notes"]]
        risk = risk | {
            "notes": notes,
            "site_errors": [],
            "covariates": None,
            "n_observed": risk["index_influence"]["shape"][0],
            # Each site's index was its own, and the same at all levels.
            "index_fading": 0.0,
            "index_loadings": np.zeros_like(risk["extremal_index"]),
            "regional_influence": {
                "shape": (risk["index_influence"]["shape"][0], 2),
                "values": np.empty(0),
                "rows": np.empty(0, dtype=int),
                "starts": np.zeros(3, dtype=int),
            },
            "uncertainty": _uncertainty(risk["uncertainty"]),
        }
    info = {
        "is_maxima": not facts["threshold"],
        "extremes": facts["threshold"] or facts["block"],
        "tail": None,
        "by_quantile": "quantile" in facts["threshold"],
        "family": _FAMILIES.get(facts["family"], facts["family"]),
        "rules": {k: "site" if rule == "by site" else rule for k, rule in facts["rules"].items()},
    }
    return tree | {
        "process": tree["process"] | {"parts": {}},
        "status": tree["status"]["label"],
        "problems": [_note(text, "search") for text in tree["status"]["problems"]],
        "notes": [_note(text, "data") for text in facts["notes"]],
        "summary_info": facts | info,
        "uncertainty": _uncertainty(tree["uncertainty"]),
        "risk": risk,
        "bulk": tree["body"],
        "misfit": [],
        "selection": None,
    }


def _note(text: str, applies_to: str) -> dict[str, Any]:
    """`applies_to` is that of the list that the sentence is in. The sentence itself is kept."""
    sentence = text.removeprefix(_WARNING)
    code = next((code for start, code in _SENTENCES.items() if re.match(start, sentence)), "other")
    severity = "warning" if applies_to in ("search", "data") else "info"
    return {
        "code": code,
        "severity": "serious" if sentence != text or code == "wet_season" else severity,
        "applies_to": "dependence" if code == "unlike_rates" else applies_to,
        "arguments": None,
        "text": sentence,
    }


def _uncertainty(tree: dict[str, Any] | None) -> dict[str, Any] | None:
    return tree and tree | {"observed_mask": tree["presence"], "mixing": None, "shape_events": None}
