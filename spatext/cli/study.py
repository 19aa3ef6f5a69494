"""``spatext study``: the simulation study of Bacro and Gaetan, beside its published tables."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from spatext.cli import values
from spatext.cli.messages import say
from spatext.core.errors import DataError

if TYPE_CHECKING:
    import xarray as xr

_LAGS = (1, 5, 10)
_DOTS_AN_INCH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("--replicates", type=int, default=500, metavar="N", help="data sets a lag (default: 500)")
    add("--grid", type=int, choices=(5, 7), default=7, help="sites along each side (default: 7)")
    add("--lags", type=_lags, default=_LAGS, help="the grids' spacings (default: 1,5,10)")
    add(
        "--comparison",
        action="store_true",
        help="instead of the paper's tables, compare all estimators with known and with estimated "
        "margins",
    )
    add("--seed", type=values.seed, default=0, help="seed of the simulation (default: 0)")
    where = parser.add_mutually_exclusive_group().add_argument
    where(
        "--workers",
        type=values.count,
        metavar="N",
        help="processes to use (default: one for each core)",
    )
    where("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's cluster")
    add(
        "--output",
        type=Path,
        default=Path("spatext-study"),
        metavar="FOLDER",
        help="where the replicates, the table and the figures go; a run resumes from the "
        "replicates that are there (default: spatext-study)",
    )


def run(args: argparse.Namespace) -> int:
    """Run or resume the study, print its tables and save its figures."""
    from spatext.core.arguments import check_count
    from spatext.core.atomic import atomic_path
    from spatext.core.parallel import connect
    from spatext.workflows.study import paper, tables

    check_count("--replicates", args.replicates, 2)
    cells = paper.comparison_cells if args.comparison else paper.paper_cells
    kind = "comparison" if args.comparison else "paper"
    stem, studies = f"{kind}-{args.grid}x{args.grid}-seed{args.seed}", []
    settings = {"side": args.grid, "seed": args.seed, "workers": args.workers}
    with connect(args.scheduler):
        folder = _make_folder(args.output)
        for lag in args.lags:
            path = folder / f"{stem}-lag{lag}.nc"
            say(f"Lag {lag}: {args.replicates:,} replicates, kept in {path}")
            studies.append(paper.run_lag(lag, cells(lag), args.replicates, output=path, **settings))

    table = paper.tabulate(studies)
    if not args.comparison and args.grid == paper.PUBLISHED_SIDE:
        table = paper.beside_published(table)
    print((tables.comparison_report if args.comparison else tables.paper_report)(table), flush=True)
    with atomic_path(folder / f"{stem}.csv") as temporary:
        table.to_csv(temporary, index=False)
    _save_figures(args, studies, folder, stem)
    say(f"The table and the figures are in {folder}, as {stem}*.")
    return 0


def _lags(text: str) -> tuple[int, ...]:
    given = {part.strip() for part in text.split(",")}
    if not given <= set(map(str, _LAGS)):
        raise argparse.ArgumentTypeError("give some of 1, 5 and 10, separated by commas")
    return tuple(sorted(map(int, given)))


def _make_folder(path: Path) -> Path:
    try:
        path.expanduser().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(
            f"The folder {path} cannot be made ({error.strerror}). Change --output."
        ) from error
    return path.expanduser()


def _save_figures(
    args: argparse.Namespace, studies: list[xr.Dataset], folder: Path, stem: str
) -> None:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from spatext.core.atomic import atomic_path
    from spatext.workflows.study import figures as plots

    if args.comparison:
        figures = {"estimates": plots.plot_comparison(studies)}
    else:
        figures = {
            "field": plots.plot_field(args.grid, args.lags, args.seed),
            "coefficients": plots.plot_coefficients(args.grid, args.lags),
            "estimates": plots.plot_estimates(studies),
        }
    for name, figure in figures.items():
        with atomic_path(folder / f"{stem}-{name}.png") as temporary:
            figure.savefig(temporary, dpi=_DOTS_AN_INCH)
        pyplot.close(figure)
