"""Notes on the values: their faults, and what was done to them."""

from spatext.core.notes.interface import either, option
from spatext.core.notes.note import note


@note("serious", "data")
def amount_for_quantile(threshold: float, share: float) -> str:
    remedy = either(f"threshold=Quantile({threshold:g})", f"--quantile {threshold:g}")
    return (
        f"{option('threshold', threshold)} is an amount of rain, which {share:.0%} of the values "
        f"exceed. For the quantile, give {remedy}."
    )
