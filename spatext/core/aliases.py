"""Import paths that a released manual showed, and where those names live now."""

from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, cast

#: By old module, the module that has its names now.
_MOVED = {
    "analysis": "",
    "analysis.coefficients": "diagnostics.coefficients",
    "analysis.cutoff": "workflows.cutoff",
    "analysis.diagnostics": "diagnostics.diagnosis",
    "analysis.inference": "inference",
    "analysis.study": "workflows.study",
    "analysis.threshold": "workflows.threshold",
    "derivatives": "core.derivatives",
    "exceptions": "core.errors",
    "parameters": "core.parameters",
}
_RENAMED = {"PairLaw": ("processes.laws.max_stable", "MaxStableLaw")}


def moved_name(module: str, name: str) -> Any:
    """What ``module.name`` used to be, for a module's ``__getattr__``."""
    home, now = _RENAMED.get(name, (_MOVED.get(module.removeprefix("spatext.")), name))
    if name.startswith("__") or not home:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(f"spatext.{home}"), now)


class OldPaths:
    """An import hook that is asked last, and makes the old modules that are no longer files."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        if package == "spatext" and module in _MOVED:
            return ModuleSpec(name, cast("Any", self), is_package=True)
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(moved_name, module.__name__)
