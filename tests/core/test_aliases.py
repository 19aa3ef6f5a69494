"""Import paths that a released manual showed."""

from importlib import import_module

import pytest

import spatext as sx

RELEASED = """
    analysis.coefficients.ExtremalCoefficients analysis.cutoff.CutoffSelection
    analysis.diagnostics.Diagnosis analysis.inference.LikelihoodRatioTest analysis.inference.Profile
    analysis.study.Estimator analysis.threshold.ThresholdSelection data.checks.DataCheck
    data.checks.Finding derivatives.compose exceptions.DataError models.base.PairwiseModel
    parameters.Parameter plots.plot_local processes.Process processes.correlated.CorrelatedProcess
    processes.laws.husler_reiss.HuslerReissLaw processes.ranged.RangedProcess
    processes.simulation.functions.LogGaussianFunctions processes.simulation.gaussian.GaussianField
    processes.special_cases.special_case
"""


@pytest.mark.parametrize("path", RELEASED.split())
def test_an_old_path_gives_the_object_of_today(path):
    module, _, name = f"spatext.{path}".rpartition(".")
    found = getattr(import_module(module), name)
    assert found is getattr(import_module(found.__module__), name)


def test_a_pair_law_of_three_methods_still_fits():

    from spatext.processes import PairLaw
    from spatext.processes.laws.husler_reiss import HuslerReissLaw

    class Law(PairLaw):
        log_cdf, log_pdf = HuslerReissLaw.log_cdf, HuslerReissLaw.log_pdf
        extremal_coefficient = HuslerReissLaw.extremal_coefficient

    class Mine(sx.BrownResnick):
        law = Law()

    fields = sx.BrownResnick(30, 1).simulate([(0, 0), (10, 0), (0, 25)], 2000, rng=1)
    mine, ours = (sx.LedfordTawn(fields, p(smooth=1)).fit() for p in (Mine, sx.BrownResnick))
    assert mine.params.to_numpy() == pytest.approx(ours.params.to_numpy(), rel=1e-6)


def test_other_paths_are_missing_as_usual():
    with pytest.raises(ModuleNotFoundError):
        import_module("spatext.analysis.nothing")
    with pytest.raises(ImportError):
        from spatext.parameters import nothing  # noqa: F401


def test_names_that_left_a_package_and_star_imports_still_work():
    from spatext.data import SpatioTemporalData, open_data
    from spatext.margins import Quantile

    assert (SpatioTemporalData, open_data, Quantile) == (
        sx.SpatioTemporalData,
        sx.open_data,
        sx.Quantile,
    )
    assert "Parameter" in import_module("spatext.parameters").__all__
    assert not hasattr(import_module("spatext.parameters"), "PairLaw")
