"""Keeps the import paths and names of earlier releases working, from one table in each package.

A row of a package's `_moved.MOVED` has one of these forms. Paths are within the package, unless
they start with the name of another.

    "old": "room.new"                  a module has moved, or a folder with all that is in it
    "old": ""                          a module or folder is gone; rows below it say where to
    "module:Old": "New"                a name has changed
    "module:Old": "other.module:New"   it has moved too
    "module:OLD": 0.5                  a constant that nothing needs any more
    "module:Class.old": "new"          a member has changed its name; give the class's present path

An old path gives the very module that the new path gives, so classes are the same by either.
"""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import CodeType, ModuleType
from typing import Any

from ptz_core._parts import is_ours


def keep_old_paths(package: str, moved: Mapping[str, object]) -> None:
    """Serve a package's table from now on."""
    sys.meta_path.insert(0, _OldPaths(package, moved))


class _OldPaths:
    """A finder and a loader, in the terms of `importlib`."""

    def __init__(self, package: str, moved: Mapping[str, object]) -> None:
        self._package = package
        self._paths: dict[str, str] = {}
        self._names: dict[str, dict[str, object]] = {}
        for old, new in moved.items():
            path, _, name = old.partition(":")
            if name:
                self._names.setdefault(self._in_full(path), {})[name] = new
            else:
                self._paths[self._in_full(path)] = self._in_full(str(new)) if new else ""

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        if (new_path := self._new_path(name)) is not None:
            return ModuleSpec(name, self, is_package=not new_path)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in self._names else None
        if spec and spec.origin:
            spec.loader = _LoaderOfOldNames(name, spec.origin, self)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old_path = placeholder.__name__
        new_path = self._new_path(old_path)
        module = importlib.import_module(new_path) if new_path else placeholder
        self.add_old_names(module, old_path)
        # The import statement hands out whatever stands here afterwards.
        sys.modules[old_path] = module

    def get_code(self, old_path: str) -> CodeType:
        """What `python -m` runs."""
        run = f"run_module({self._new_path(old_path)!r}, run_name='__main__', alter_sys=True)"
        return compile(f"from runpy import run_module; {run}", old_path, "exec")

    def add_old_names(self, module: ModuleType, path: str) -> None:
        """Those from other modules are imported on first use, which avoids circles."""
        elsewhere = {}
        for old, new in self._names.get(path, {}).items():
            owner, _, member = old.partition(".")
            if member:
                _alias_member(getattr(module, owner), member, str(new))
            elif isinstance(new, str) and ":" in new:
                elsewhere[old] = self._in_full(new)
            else:
                setattr(module, old, getattr(module, new) if isinstance(new, str) else new)
        if elsewhere:
            _resolve_on_use(module, elsewhere)

    def _new_path(self, name: str) -> str | None:
        if name in self._paths or not name.startswith(f"{self._package}."):
            return self._paths.get(name)
        folder, _, last = name.rpartition(".")
        new_folder = self._new_path(folder)
        return f"{new_folder}.{last}" if new_folder else None

    def _in_full(self, path: str) -> str:
        return path if is_ours(path) else f"{self._package}.{path}"


class _LoaderOfOldNames(SourceFileLoader):
    def __init__(self, name: str, file: str, table: _OldPaths) -> None:
        super().__init__(name, file)
        self._table = table

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        self._table.add_old_names(module, self.name)


def _alias_member(kind: type, old: str, new: str) -> None:
    if callable(getattr(kind, new, None)):
        setattr(kind, old, inspect.getattr_static(kind, new))
    else:
        setattr(kind, old, property(attrgetter(new), lambda self, value: setattr(self, new, value)))


def _resolve_on_use(module: ModuleType, paths: Mapping[str, str]) -> None:
    earlier = vars(module).get("__getattr__")

    def look_up(name: str) -> Any:
        if name in paths:
            return pkgutil.resolve_name(paths[name])
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up
