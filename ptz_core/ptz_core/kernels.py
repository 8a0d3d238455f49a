"""Numba's `njit`, and a word to the user when a first use has to wait for the compiler."""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

# Numba fails to import beside the old coverage.py that colcon brings on Ubuntu, so hide that.
_coverage = sys.modules.get("coverage")
sys.modules["coverage"] = None  # type: ignore[assignment]
try:
    import numba
    from numba.core import caching, event
finally:
    del sys.modules["coverage"]
    if _coverage:
        sys.modules["coverage"] = _coverage

__all__ = ["compile_quietly", "njit", "only_if_cached"]


def njit(*arguments: Any, cache: bool = False, **options: Any) -> Any:
    """As `numba.njit`, but a cache that cannot be written costs only time."""
    if arguments and callable(arguments[0]):
        return njit(cache=cache, **options)(arguments[0])

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(*arguments, **options)(function)
        if cache and kernel is not function:
            with suppress(RuntimeError):  # no folder for it can be written
                kernel._cache = _OptionalCache(function)
        return kernel

    return decorate


class _OptionalCache(caching.FunctionCache):
    """With Numba's own, a full disk makes the first call of a kernel fail."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError as error:
            _say_once(f"compiled code cannot be kept, so the next run waits too: {error.strerror}")


@functools.cache
def _say_once(text: str) -> None:
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


class _NotCached(BaseException):
    """Numba would wrap an `Exception` in one of its own."""


class _CompileNotice(event.Listener):
    """Numba sends this event only when it finds nothing in its cache."""

    is_due = may_compile = True

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("ptz_"):
            if not self.may_compile:
                raise _NotCached
            if self.is_due:
                _say_once("compiling for this machine; later runs will not wait")

    def on_end(self, compilation: Any) -> None:
        pass


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)


def compile_quietly() -> None:
    """Give no notice in this process, which reports its own progress."""
    _NOTICE.is_due = False


@contextmanager
def only_if_cached() -> Iterator[None]:
    """Leave the block at the first kernel that would have to be compiled."""
    _NOTICE.may_compile = False
    try:
        with suppress(_NotCached):
            yield
    finally:
        _NOTICE.may_compile = True
