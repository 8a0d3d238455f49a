"""Policies, planners, detectors and protocols by name, be they ours or another package's."""

import inspect
import pkgutil
import re
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

from ptz_core.errors import InputError, PtzError

Row = TypeVar("Row")

_CLASS_PATH = re.compile(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+(\.(?!\d)\w+)*")
_MACHINERY = r"importlib|_frozen_importlib|pkgutil|contextlib"


class PartTable(dict[str, Row | str]):
    """Our own parts of one kind, by name.

    Looking a name up also finds the entry points of `group`, and takes `module:Class` as it is.
    Both give a class's path, and import nothing.
    """

    def __init__(self, group: str, rows: Mapping[str, Row]) -> None:
        super().__init__(rows)
        self.group = group

    def __missing__(self, name: str) -> str:
        return name if _CLASS_PATH.fullmatch(name) else installed(self.group)[name]

    def __contains__(self, name: object) -> bool:
        return self.get(str(name)) is not None

    def get(self, name: str, default: Any = None) -> Any:
        """The name's row, or the default."""
        try:
            return self[name]
        except KeyError:
            return default

    def refusal(self, name: str, *more_choices: str) -> str:
        """The words with which to refuse an unknown name."""
        choices = ", ".join(dict.fromkeys([*more_choices, *self, *installed(self.group)]))
        choices = f"one of {choices}, or " if choices else "installed, or be "
        return f"must be {choices}a class as module:Class, not {name[:60]!r}"


@cache
def installed(group: str) -> dict[str, str]:
    """The `module:Class` of each entry point in a group, by name."""
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {point.name: point.value for point in sorted(entry_points(group=group), key=str)}


def load_part(kind: str, path: str, method: str) -> Any:
    """Import the class at `module:Class`, which must have that method."""
    try:
        part = pkgutil.resolve_name(path)
    except PtzError:
        raise
    except (Exception, SystemExit) as error:
        raise PartFailed(f"the {kind} {path} cannot be imported: {_cause_of(error)}") from None
    if not (isinstance(part, type) and callable(getattr(part, method, None))):
        raise PartFailed(f"{path} is no {kind}: it must be a class with a method `{method}`")
    return part


class PartFailed(InputError):
    """Another package's part has raised an exception, or given an answer that cannot be used."""


@contextmanager
def blamed_on(kind: str, path: str, *expected: type[Exception]) -> Iterator[None]:
    """Turn what another package's part raises into an error that names it and the cause.

    The `expected` errors pass unchanged, and so does any fault in a part of our own.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, (PartFailed, *expected)) or is_ours(path):
            raise
        raise PartFailed(f"the {kind} {path} raised {_cause_of(error)}") from error


def path_of(part: object) -> str:
    """The `module:Class` of an instance."""
    return f"{type(part).__module__}:{type(part).__qualname__}"


class _Blamed:
    """Stands in for another package's part, and calls each of its methods under `blamed_on`."""

    def __init__(self, part: object, kind: str, *expected: type[Exception]) -> None:
        vars(self).update(_part=part, _blame=blamed_on(kind, path_of(part), *expected))

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._part, name)
        return self._blame(member) if inspect.ismethod(member) else member

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._part, name, value)


def blaming(part: Row, kind: str, *expected: type[Exception]) -> Row:
    """The part itself if it is ours, and otherwise its `_Blamed` stand-in."""
    return part if is_ours(path_of(part)) else cast(Row, _Blamed(part, kind, *expected))


def is_ours(path: str) -> bool:
    """Whether a module, or `module:Class`, is in one of this project's packages."""
    return bool(re.match(r"ptz_(calibrator|core|driver|planner|ros|sim|tools|tracker)\b", path))


def _cause_of(error: BaseException) -> str:
    """Such as `KeyError: 'north' (mine.py, line 7)`, at the deepest line of outside code."""
    frames = [
        (frame.f_globals.get("__name__", ""), frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    outside = [f for f in frames if not (is_ours(f[0]) or re.match(_MACHINERY, f[0]))]
    own = [f for f in outside if f[0].partition(".")[0] == outside[0][0].partition(".")[0]]
    place = f" ({own[-1][1]}, line {own[-1][2]})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
