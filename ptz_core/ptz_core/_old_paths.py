"""Keeps the import paths of earlier releases working, from one table in each package.

An old path gives the very module that the new path gives, so classes are the same by either.
"""

import importlib
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType


def keep_old_paths(package: str, moved: Mapping[str, str]) -> None:
    """Serve a package's `_moved.MOVED`, whose paths are within it unless they name another.

    `"old": "room.new"` is a module that has moved. `"old:Name": "NewName"` is a name that was
    changed with the move, and `"old": ""` is a folder that is now the package itself.
    """
    sys.meta_path.insert(0, _OldPaths(package, moved))


class _OldPaths:
    """A finder and a loader, in the terms of `importlib`."""

    def __init__(self, package: str, moved: Mapping[str, str]) -> None:
        self._package = package
        self._moved = {f"{package}.{old}": new for old, new in moved.items()}

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in self._moved:
            return None
        return ModuleSpec(name, self, is_package=not self._moved[name])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old_path = placeholder.__name__
        if not (new_path := self._moved[old_path]):
            return  # an empty package, for the old paths below it
        if not new_path.startswith("ptz_"):
            new_path = f"{self._package}.{new_path}"
        module = importlib.import_module(new_path)
        for old, new_name in self._moved.items():
            path, _, old_name = old.partition(":")
            if path == old_path and old_name:
                setattr(module, old_name, getattr(module, new_name))
        # The import statement hands out whatever stands here afterwards.
        sys.modules[old_path] = module
