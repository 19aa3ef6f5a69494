import importlib
import pkgutil
import re

import pytest


@pytest.mark.parametrize("name", ["data", "data.checks", "readers", "readers.tables", "cli"])
def test_a_packages_docstring_names_all_its_modules(name):
    package = importlib.import_module(f"spatext.{name}")
    modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert modules - set(re.findall(r"\w+", package.__doc__)) == set()
