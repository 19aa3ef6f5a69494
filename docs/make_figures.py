"""Draw the figure of the README, and with the Trentino file those of the case study.

python docs/make_figures.py [trentino_daily.nc]
"""

import argparse
import io
from pathlib import Path

import numpy as np
from PIL import Image

import spatext as sx
from spatext.drawing.style import FITTED, OBSERVED, legend, new_figure
from spatext.workflows.demo import simulate_rainfall

FOLDER = Path(__file__).parent / "figures"
TRENTO = "T0129"


def save(figure, name):
    """In 256 colours, which takes a third of the space."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=90)
    image = Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    image.save(FOLDER / name, optimize=True)


def draw_demo():
    data = sx.SpatioTemporalData(simulate_rainfall(seed=0))
    res = sx.auto_fit(data)
    figure, (left, right) = new_figure(1, 2, size=(9.6, 3.5))
    res.plot_return_level(100, ax=left)
    sx.plots.plot_extremal_coefficient(res, ax=right)
    save(figure, "demo.png")


def draw_levels_at(site, res, ax):
    """The fitted return levels, and the observed maxima at Weibull's plotting positions."""
    levels = res.return_level(np.geomspace(2, 200, 30)).sel(site=site)
    ax.fill_between(levels.period, levels.lower, levels.upper, color=FITTED, alpha=0.15, lw=0)
    ax.plot(levels.period, levels, color=FITTED, label="fitted, with 95% interval")
    maxima = np.sort(res.model.dataset.block_maxima().array.sel(site=site).dropna("time"))
    periods = (len(maxima) + 1) / np.arange(len(maxima), 0, -1)
    shown = periods >= levels.period[0].item()
    ax.plot(periods[shown], maxima[shown], "o", ms=4, color=OBSERVED, label="autumn maxima")
    ax.set(xscale="log", xlabel="Return period (years)", ylabel="Daily rain (mm)")
    ax.set_xticks([2, 5, 10, 20, 50, 100, 200], ["2", "5", "10", "20", "50", "100", "200"])
    legend(ax, "upper left")


def draw_trentino(path):
    everything = sx.open_data(path, months=[9, 10, 11])
    (shifted,) = everything.check()
    data = everything.sel(site=[s for s in everything.array.site.values if s not in shifted.sites])
    best = sx.auto_fit(data)
    threshold = sx.Quantile(best.selection.query("chosen")["quantile"].item())
    stable = sx.LedfordTawn(data, sx.ExtremalT(), threshold=threshold, cutoff=None).fit()

    figure, (left, right) = new_figure(1, 2, size=(9.6, 3.6))
    sx.plots.plot_chi_by_level(stable, ax=left).set_title("Extremal-t, which is max-stable")
    sx.plots.plot_chi_by_level(best, ax=right).set_title("The choice of auto_fit")
    save(figure, "trentino-fit.png")
    save(best.validate().plot(), "trentino-validation.png")

    figure, (left, right) = new_figure(1, 2, size=(9.6, 3.6))
    best.plot_return_level(100, ax=left)
    draw_levels_at(TRENTO, best, right)
    right.set_title(f"Trento ({TRENTO})")
    save(figure, "trentino-levels.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trentino", nargs="?", help="the daily rain at the Trentino gauges")
    path = parser.parse_args().trentino
    draw_demo()
    if path:
        draw_trentino(path)
