"""A fit's predictions beside what happened in years that it did not see."""

from spatext.validation.verdict import Validation, validate

__all__ = ["Validation", "validate"]
