"""Notes on places without a gauge."""

from collections.abc import Sequence

from spatext.core.notes.note import note
from spatext.core.text import listing


@note("serious", "margins")
def far_from_gauges(places: Sequence[str], farthest: float, spacing: float, unit: str) -> str:
    unit = f" {unit}" if unit else ""
    return (
        f"Far outside the network: {listing(places)}. The nearest gauge is up to {farthest:,.4g}"
        f"{unit} away, where gauges are about {spacing:,.3g}{unit} apart. Levels there are a "
        "guess from the region's, and their intervals may be too narrow. Check the positions and "
        "their units, or fit gauges nearer by."
    )


@note("serious", "margins")
def covariate_outside(
    name: str, places: Sequence[str], value: float, low: float, high: float
) -> str:
    return (
        f"{name!r} is far outside the gauges' range of {low:.4g} to {high:.4g} at "
        f"{listing(places)}, where it reaches {value:.4g}. Its effect there is not known, so "
        "levels may be far off. Check its units, or leave those places out."
    )


@note("serious", "margins")
def dry_gauges_unused(gauges: Sequence[str]) -> str:
    return (
        f"Gauges that seem too dry for the threshold were left out: {listing(gauges)}. Places near "
        "them get the levels of wetter gauges, which may be far too high. Fit the dry area on its "
        "own, or give each gauge a threshold that it passes."
    )


@note("info", "margins")
def interpolated(gauges: int, covariates: Sequence[str]) -> str:
    by = f", with {listing(covariates)}" if covariates else ""
    return f"The margins are kriged from {gauges:,} gauges{by}. Intervals include that error."


@note("info", "margins")
def formula_kriged(parameter: str) -> str:
    return (
        f"The formula of the {parameter} is not linear in the positions and the covariates that "
        "are used, so its values at the gauges are kriged."
    )


@note("info", "margins")
def empty_cells(count: int) -> str:
    return f"Empty cells of the grid are left out: {count:,}."
