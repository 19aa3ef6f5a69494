"""Looking inside a process that is made of others, as `Inverted` and `MaxMixture` are."""

from dataclasses import fields

from spatext.processes.base import Process


def inner_processes(process: Process) -> dict[str, Process]:
    """Those that it is directly made of, by what it puts before their parameters' names."""
    if process._parts:
        return {f"{name}:": part for name, part in process._parts.items()}
    held = (getattr(process, field.name) for field in fields(process))
    return next(({"": each} for each in held if isinstance(each, Process)), {})


def innermost(process: Process) -> dict[str, Process]:
    """The same, down to the processes that have parameters of their own. It may be one itself."""
    return {
        prefix + further: found
        for prefix, inner in inner_processes(process).items()
        for further, found in innermost(inner).items()
    } or {"": process}


def unprefixed(name: str) -> str:
    """A parameter's name within its own part: "angle" for "stable:angle"."""
    return name.rpartition(":")[2]


def idle_parameters(process: Process) -> tuple[str, ...]:
    """The parameters that have no effect, as those of a mixture's part without weight."""
    return process._idle(process.values)
