"""Lets a package export its public names without importing them before they are used.

Every node imports its packages, and most need few of those names. Numba alone takes half a second.
"""

import ast
import importlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, for what it imports under `if TYPE_CHECKING:`."""

    def export(name: str) -> Any:
        if name not in sys.modules[package].__all__ or name not in _modules_by_name(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(_modules_by_name(package)[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    return export, lambda: sorted({*vars(sys.modules[package]), *sys.modules[package].__all__})


@cache
def _modules_by_name(package: str) -> dict[str, str]:
    tree = ast.parse(Path(sys.modules[package].__file__ or "").read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    return {alias.name: node.module for node in imports if node.module for alias in node.names}
