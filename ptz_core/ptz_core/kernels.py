"""Numba's `njit`, and a word to the user when a first use has to wait for the compiler."""

import sys
from typing import Any

from numba import njit
from numba.core import event

__all__ = ["compile_quietly", "njit"]


class _CompileNotice(event.Listener):
    """Numba sends this event only when it finds nothing in its cache."""

    is_due = True

    def on_start(self, compilation: Any) -> None:
        if self.is_due and compilation.data["dispatcher"].py_func.__module__.startswith("ptz_"):
            self.is_due = False
            print(
                "compiling for this machine; later runs will not wait", file=sys.stderr, flush=True
            )

    def on_end(self, compilation: Any) -> None:
        pass


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)


def compile_quietly() -> None:
    """Give no notice in this process, which reports its own progress."""
    _NOTICE.is_due = False
