"""The flags that say which process to use."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from spatext.cli import values
from spatext.core.errors import DataError

if TYPE_CHECKING:
    from spatext.processes import Process

DEFAULT_PROCESS = "brown-resnick"


def add_process_arguments(parser: ArgumentParser, *, fitting: bool) -> None:
    # The help spells out the names, since their lists import NumPy. A test keeps them in step.
    group = parser.add_argument_group("process")
    group.add_argument(
        "--process",
        default=DEFAULT_PROCESS,
        metavar="NAME",
        help="brown-resnick (default), smith, schlather or extremal-t"
        + ("; all fits each, and shows the best by CLIC" if fitting else ""),
    )
    group.add_argument(
        "--fix" if fitting else "--params",
        dest="parameters",
        type=values.assignments,
        action="extend",
        metavar="NAME=VALUE",
        help="hold parameters at values, as in smooth=1,nugget=0.1"
        if fitting
        else "every parameter, as in range=30,smooth=1, or sigma11=200,sigma22=300,sigma12=150",
    )
    group.add_argument(
        "--correlation",
        metavar="NAME",
        help="for schlather and extremal-t: powexp (default), matern or cauchy",
    )
    if fitting:
        group.add_argument("--nugget", action="store_true", help="estimate a nugget")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--anisotropic",
        action="store_true",
        help="dependence differs by direction, with the parameters angle and ratio",
    )
    either.add_argument(
        "--isotropic",
        action="store_true",
        help="it does not; this is the default, except for smith",
    )


def name_of(family: type[Process]) -> str:
    """The process's name on the command line: "brown-resnick" for BrownResnick."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", family.__name__).lower()


def choose_processes(args: Namespace, *, fitting: bool) -> dict[str, Process]:
    """The processes by name. Of several, each takes those settings that it has."""
    chosen = _families(args.process, allow_all=fitting)
    settings: dict[str, Any] = {}
    for name, value in args.parameters or []:
        if settings.setdefault(name, value) != value:
            raise DataError(f"{name} is given two values. Keep one.")
    flag = "--fix" if fitting else "--params"
    shapes = {name: _shaped(family, args) for name, family in chosen.items()}
    known = {name: None for shape in shapes.values() for name in shape.values}
    for name in settings:
        if name not in known:
            hint = " That needs --anisotropic." if _is_directional(name, chosen) else ""
            raise DataError(
                f"{flag} names {name!r}, which is not among the parameters of this process "
                f"({', '.join(known)}).{hint or ' Choose from those.'}"
            )
    if fitting and args.nugget:
        if "nugget" in settings:
            raise DataError("--nugget estimates the nugget, and --fix holds it. Keep one.")
        settings["nugget"] = None
    settings |= values.given(args, ["correlation"])
    for name in settings:
        if not any(name in _arguments(family) for family in chosen.values()):
            raise DataError(
                f"--{name} does not apply to the {args.process} process. Leave it out, or choose "
                "another --process."
            )
    return {
        name: shape.replace(
            **{key: value for key, value in settings.items() if key in _arguments(type(shape))}
        )
        for name, shape in shapes.items()
    }


def _families(name: str, *, allow_all: bool) -> dict[str, type[Process]]:
    from spatext.processes import MAX_STABLE

    families = {name_of(family): family for family in MAX_STABLE}
    if allow_all and name.lower() == "all":
        return families
    for known, family in families.items():
        if re.sub(r"[\W_]", "", name).lower() == family.__name__.lower():
            return {known: family}
    choices = ", ".join([*families, *["all"] * allow_all])
    raise DataError(f"--process is {name!r}; choose from {choices}.")


def _arguments(family: type[Process]) -> set[str]:
    return {field.name for field in fields(family)}


def _shaped(family: type[Process], args: Namespace) -> Process:
    asked = values.given(args, ["anisotropic", "isotropic"])
    return family(**{name: True for name in asked if name in _arguments(family)})


def _is_directional(name: str, chosen: dict[str, type[Process]]) -> bool:
    directional = Namespace(anisotropic=True, isotropic=False)
    return any(name in _shaped(family, directional).values for family in chosen.values())
