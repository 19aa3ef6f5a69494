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
    "margins.thresholds": "data.thresholds",
    "parameters": "core.parameters",
}
#: Single names that have left a module which is still there.
_RENAMED = {
    "data.SpatioTemporalData": "readers.dataset.SpatioTemporalData",
    "data.open_data": "readers.opening.open_data",
    "margins.Quantile": "data.thresholds.Quantile",
    "processes.PairLaw": "processes.laws.max_stable.MaxStableLaw",
    "processes.laws.base.PairLaw": "processes.laws.max_stable.MaxStableLaw",
}


def moved_name(module: str, name: str) -> Any:
    """What ``module.name`` used to be, for a module's ``__getattr__``."""
    old = module.removeprefix("spatext.")
    home, _, now = _RENAMED.get(f"{old}.{name}", f"{_MOVED.get(old, '')}.{name}").rpartition(".")
    if not home or (name.startswith("__") and name != "__all__"):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    found = import_module(f"spatext.{home}")
    if name == "__all__":
        return [each for each in vars(found) if not each.startswith("_")]
    return getattr(found, now)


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
