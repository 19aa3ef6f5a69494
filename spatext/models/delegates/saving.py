"""Saving and loading."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathlib import Path

    from spatext.core.atomic import PathLike
    from spatext.models.results import PairwiseResults


class SavingMethods:
    """Saving and loading."""

    def save(self: Any, path: PathLike) -> Path:
        """Write the fit to a NetCDF file, from which ``spatext.load`` gives the same answers.

        The file has no pickle in it, and does not need the data. A write that fails or is
        interrupted leaves the old file whole.

        Parameters
        ----------
        path : str or path-like
            Such as "fit.nc". It must not be a file that the data were read from.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        from spatext.storage.writing import save

        return save(self, path)

    @classmethod
    def load(cls, path: PathLike) -> PairwiseResults:
        """Read a fit that `save` wrote, as ``spatext.load`` does.

        Parameters
        ----------
        path : str or path-like

        Returns
        -------
        PairwiseResults
        """
        from spatext.storage import load

        return load(path)
