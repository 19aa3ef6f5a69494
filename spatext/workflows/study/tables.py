"""The tables of the paper's study and of the comparison, as text."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatext.workflows.study import paper

_HEADINGS = {
    "cutoff": "cut-off",
    "paper_mean": "paper mean",
    "paper_sd": "paper sd",
    "paper_rmse": "paper rmse",
    "sd_ratio": "sd ratio",
}
_DECIMALS = {"cutoff": 2, "threshold": 2, "sd_ratio": 2}
_MEASURES = ["mean", "paper_mean", "sd", "paper_sd", "rmse", "paper_rmse", "z", "sd_ratio"]
_MEANS = ["mean", "paper_mean", "z"]
#: Below this, two standard errors of a standard deviation exceed half of its tolerance.
_ENOUGH_REPLICATES = 200


def paper_report(table: pd.DataFrame) -> str:
    """The four tables, from `tabulate` or, for the published grid, from `beside_published`."""
    return "\n\n".join([*_paper_tables(table), _verdict(table)])


def comparison_report(table: pd.DataFrame) -> str:
    """A table for each lag and cut-off, with the bias, spread and error of each estimator."""
    columns = ["margins", "method", "parameter", "true", "bias", "sd", "rmse", "failed"]
    parts = [
        _text(f"Lag {lag}, cut-off at the {cutoff:g} quantile of the distances", rows, columns)
        for (lag, cutoff), rows in table.groupby(["lag", "cutoff"])
    ]
    return "\n\n".join([*parts, _failures(table)])


def _paper_tables(table: pd.DataFrame) -> Iterator[str]:
    usual = table["threshold"] == paper.THRESHOLD
    for lag, rows in table[usual].groupby("lag"):
        columns = ["cutoff", "method", "parameter", "true", *_MEASURES, "failed", "agrees"]
        yield _text(f"Lag {lag}, threshold at the {paper.THRESHOLD} quantile", rows, columns)
    if not usual.all():
        columns = ["lag", "threshold", "method", "parameter", "true", *_MEANS, "failed", "agrees"]
        yield _text("Lower thresholds, all pairs", table[~usual], columns)


def _text(title: str, rows: pd.DataFrame, columns: list[str]) -> str:
    shown = {}
    for name in filter(rows.__contains__, columns):
        column = rows[name]
        if column.dtype == bool:
            column = column.map({True: "yes", False: "NO"})
        elif column.dtype == float:
            spec = f"z.{0 if name == 'true' else _DECIMALS.get(name, 1)}f"
            column = [format(x, spec) if np.isfinite(x) else "-" for x in column]
        shown[_HEADINGS.get(name, name)] = list(column)
    return f"{title}\n{pd.DataFrame(shown).to_string(index=False)}"


def _failures(table: pd.DataFrame) -> str:
    fits = table.drop_duplicates(["lag", *paper.Cell._fields])
    failed, total = fits["failed"].sum(), (fits["fits"] + fits["failed"]).sum()
    left_out = " They are left out of the means." if failed else ""
    return f"{failed:,} of {total:,} fits failed.{left_out}"


def _verdict(table: pd.DataFrame) -> str:
    lines = [
        "RT: Rootzen-Tajvidi, uncensored, known margins. LT: Ledford-Tawn, estimated margins.",
        "PRS: block maxima, known margins. A cut-off is a quantile of the distances.",
        _failures(table),
    ]
    if "agrees" not in table:
        side = paper.PUBLISHED_SIDE
        return "\n".join([*lines, f"The published tables are for the {side} x {side} grid only."])
    lines += [
        f"{table['agrees'].sum()} of {len(table)} cells agree with Bacro and Gaetan "
        f"(arXiv:1205.1107): the means lie within {paper.MEAN_TOLERANCE}",
        f"Monte Carlo errors of both studies (z), and the sd within {paper.SD_TOLERANCE:.0%}.",
    ]
    if table["fits"].min() < _ENOUGH_REPLICATES:
        lines.append("With so few replicates a cell may miss by chance; the paper has 500.")
    return "\n".join(lines)
