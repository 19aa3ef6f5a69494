"""The check of a model that is given as a class, as studies and local fits take it."""

import inspect
from collections.abc import Iterable
from typing import Any

from spatext.core.errors import DataError
from spatext.models.base import PairwiseModel


def check_model_class(model: Any, options: Iterable[str]) -> None:
    """Refuse anything but one of the models' classes, with keywords that it takes."""
    if not (isinstance(model, type) and issubclass(model, PairwiseModel)):
        raise DataError(
            f"model is {model!r}; give LedfordTawn, RootzenTajvidi or BlockMaxima itself, "
            "without brackets."
        )
    keywords = list(inspect.signature(model).parameters)[2:]
    if unknown := [name for name in options if name not in keywords]:
        raise DataError(
            f"{model.__name__} takes no {unknown[0]!r}; choose from {', '.join(keywords)}."
        )
