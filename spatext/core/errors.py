"""Errors and warnings."""


class SpatextError(Exception):
    """Base of every error that spatext raises."""


class DataError(SpatextError, ValueError):
    """Data or arguments that cannot be used. The message names the cause and the remedy."""


class UnavailableError(SpatextError, NotImplementedError):
    """An inherited statsmodels feature that is not valid for a composite likelihood."""


class SpatextWarning(UserWarning):
    """Base of every warning that spatext gives.

    Attributes
    ----------
    code : str
        What kind of warning it is, such as "sites_left_out". The text ends with it, in brackets.
        Wording may change between releases, and codes do not. See `filter_warnings`.
    note : object
        The same as data. It has the `code`, a `severity` ("warning", or "serious" if answers may be
        far off), what it `applies_to` and its `arguments`, and prints as the text without the code.
    """

    code: str = ""
    note: object = None


class DataWarning(SpatextWarning):
    """Something in the data that may change the result."""


class ConvergenceWarning(SpatextWarning):
    """A fit that has not converged, sits on a bound or has a singular Hessian."""
