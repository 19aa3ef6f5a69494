"""Likelihood ratio tests and profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from spatext.inference import LikelihoodRatioTest, Profile
    from spatext.models.results import PairwiseResults


class InferenceMethods:
    """Likelihood ratio tests and profiles."""

    def compare_lr_test(self, restricted: PairwiseResults) -> LikelihoodRatioTest:
        """Test a special case of this model by the adjusted composite likelihood ratio.

        The adjustment uses this fit's covariance (a sandwich, if that is "nonrobust"). After two
        steps, a test of the margins uses the first step's likelihood, and a test of the process
        needs the same margins in both fits.

        Parameters
        ----------
        restricted : PairwiseResults
            A fit to the same data, thresholds and pairs, with some parameters fixed, pooled or
            left out of a formula, or with isotropy. Schlather's process is a special case of the
            extremal-t, and Smith's of Brown–Resnick.

        Returns
        -------
        LikelihoodRatioTest
            It has `statistic`, `pvalue` and `df`, and unpacks in that order. Its `notes` say what
            the test leaves out, such as a trend in the rate of exceedance.

        Raises
        ------
        DataError
            If the fits are not comparable, not nested or not converged, with the reason.

        Examples
        --------
        >>> import spatext as sx
        >>> sites = [(x, y) for x in (0, 10, 20) for y in (0, 10, 20)]
        >>> fields = sx.Smith(200, 300, 150).simulate(sites, 5000, rng=1)
        >>> full = sx.LedfordTawn(fields, sx.Smith(), margins="frechet").fit()
        >>> isotropic = sx.LedfordTawn(fields, sx.Smith(isotropic=True), margins="frechet").fit()
        >>> statistic, pvalue, df = full.compare_lr_test(isotropic)
        >>> pvalue < 0.01, df
        (True, 2)
        """
        from spatext.inference import likelihood_ratio_test

        return likelihood_ratio_test(cast("PairwiseResults", self), restricted)

    def profile(self, name: str, alpha: float = 0.05) -> Profile:
        """The adjusted profile likelihood of one parameter, and its confidence interval.

        The profile is scaled to the curvature that the parameter's standard error implies, and
        keeps its own skew. After two steps, a parameter of the margins is profiled in the first
        step's likelihood.

        Parameters
        ----------
        name : str
            Any name in `params`.
        alpha : float, default 0.05
            One less the interval's coverage.

        Returns
        -------
        Profile
            It has the `interval` in the parameter's units, the curve as a `table`, and ``plot()``.

        Warns
        -----
        ConvergenceWarning
            If the data do not limit the parameter on some side.

        Examples
        --------
        >>> import spatext as sx
        >>> sites = [(x, y) for x in (0, 10, 20) for y in (0, 10, 20)]
        >>> fields = sx.BrownResnick(range=30, smooth=1).simulate(sites, 20_000, rng=1)
        >>> res = sx.LedfordTawn(fields, sx.BrownResnick(), margins="frechet").fit()
        >>> low, high = res.profile("range").interval
        >>> low < 30 < high
        True
        """
        from spatext.inference import profile

        return profile(cast("PairwiseResults", self), name, alpha)
