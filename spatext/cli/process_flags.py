"""The flags that say which process to use."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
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
        help="max-stable: brown-resnick (default), smith, schlather or extremal-t"
        + ("; all fits these four, and shows the best by CLIC" if fitting else "")
        + ". Where rare storms are more local: inverted-brown-resnick, inverted-smith, "
        "inverted-schlather, inverted-extremal-t, gaussian or max-mixture",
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
        help="for schlather, extremal-t, inverted-schlather, inverted-extremal-t and gaussian: "
        "powexp (default), matern or cauchy",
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


def name_of(process: Process) -> str:
    """The process's name on the command line: "brown-resnick" for ``BrownResnick()``."""
    from spatext.processes import GaussianCopula, Inverted

    if isinstance(process, Inverted):
        return f"inverted-{name_of(process.process)}"
    if isinstance(process, GaussianCopula):
        return "gaussian"
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", type(process).__name__).lower()


def offered(make: Callable[[type[Process]], Process] = lambda family: family()) -> list[Process]:
    """What --process may name. `make` builds each process that has parameters of its own."""
    from spatext.processes import MAX_STABLE, BrownResnick, GaussianCopula, Inverted, MaxMixture

    stable = [make(family) for family in MAX_STABLE]
    mixture = MaxMixture(make(BrownResnick), Inverted(make(BrownResnick)))
    return [*stable, *map(Inverted, stable), make(GaussianCopula), mixture]


def choose_processes(args: Namespace, *, fitting: bool) -> dict[str, Process]:
    """The processes by name. Of several, each takes those settings that it has.

    The flags without a parameter's name, such as --nugget, apply to both parts of a mixture.
    """
    from spatext.processes.nested import unprefixed

    names = _names(args.process, allow_all=fitting)
    settings: dict[str, Any] = {}
    for name, value in args.parameters or []:
        if settings.setdefault(name, value) != value:
            raise DataError(f"{name} is given two values. Keep one.")
    flag = "--fix" if fitting else "--params"
    shape = dict.fromkeys(values.given(args, ["anisotropic", "isotropic"]), True)
    known = _parameters(_built(names, shape))
    for name in settings:
        if name not in known:
            directional = name in _parameters(_built(names, {"anisotropic": True}))
            raise DataError(
                f"{flag} names {name!r}, which is not among the parameters of this process "
                f"({', '.join(known)}). "
                + ("That needs --anisotropic." if directional else "Choose from those.")
            )
    options = values.given(args, ["correlation"])
    if fitting and args.nugget:
        if "nugget" in map(unprefixed, settings):
            raise DataError("--nugget estimates the nugget, and --fix holds it. Keep one.")
        options = {"nugget": None} | options
    for name in options:
        if not any(_takes(process, name) for process in _built(names, shape).values()):
            raise DataError(
                f"--{name} does not apply to the {args.process} process. Leave it out, or choose "
                "another --process."
            )
    return {
        name: process.replace(**{k: x for k, x in settings.items() if k in process.values})
        for name, process in _built(names, shape | options).items()
    }


def _names(given: str, *, allow_all: bool) -> list[str]:
    from spatext.processes.base import is_max_stable

    processes = {name_of(process): process for process in offered()}
    if allow_all and given.lower() == "all":
        return [name for name, process in processes.items() if is_max_stable(process)]
    letters = re.sub(r"[\W_]", "", given).lower()
    for name in processes:
        if name.replace("-", "") == {"gaussiancopula": "gaussian"}.get(letters, letters):
            return [name]
    choices = ", ".join([*processes, *["all"] * allow_all])
    raise DataError(f"--process is {given!r}; choose from {choices}.")


def _built(names: list[str], options: dict[str, Any]) -> dict[str, Process]:
    def make(family: type[Process]) -> Process:
        return family(**{f.name: options[f.name] for f in fields(family) if f.name in options})

    return {name_of(process): process for process in offered(make) if name_of(process) in names}


def _parameters(processes: dict[str, Process]) -> dict[str, None]:
    return {name: None for process in processes.values() for name in process.values}


def _takes(process: Process, argument: str) -> bool:
    from spatext.processes.nested import innermost

    return any(
        field.name == argument for part in innermost(process).values() for field in fields(part)
    )
