"""Simulation studies: any design, and that of Bacro and Gaetan."""

from spatext.workflows.study.estimators import Estimator
from spatext.workflows.study.running import run_study
from spatext.workflows.study.summary import summarise_study

__all__ = ["Estimator", "run_study", "summarise_study"]
