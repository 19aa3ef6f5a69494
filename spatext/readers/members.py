"""The members of an ensemble."""

_NAMES = ("member", "realization", "number", "ensemble")


def is_member_name(name: object) -> bool:
    return str(name).lower() in _NAMES
