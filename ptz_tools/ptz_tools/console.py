"""Results go to standard output; progress and warnings go to standard error."""

import json
import os
import select
import shutil
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from typing_extensions import Self

from ptz_core.errors import InputWarning

if TYPE_CHECKING:
    from ptz_core.cameras.model import View

_MOST_BACKLOG = 2**20  # bytes
_LAST_WAIT = 1.0  # seconds


def report(result: dict[str, Any], text: str, as_json: bool) -> None:
    """Print the result as one line of JSON, or else the text."""
    print(json.dumps(result, allow_nan=False) if as_json else text)


def views_json(views: Mapping[str, "View"]) -> list[dict[str, Any]]:
    """Each camera's name and view, in degrees and millimetres."""
    return [{"name": name, **view.in_degrees()} for name, view in views.items()]


def views_table(views: Mapping[str, "View"]) -> list[str]:
    """A line of text for each camera's view."""
    return table_of(views_json(views))


def table_of(views: list[dict[str, Any]]) -> list[str]:
    """A line of text for each view."""
    width = max((len(view["name"]) for view in views), default=0)
    row = "{name:{width}}  pan {pan_deg:7.2f}°  tilt {tilt_deg:6.2f}°  {focal_mm:6.2f} mm"
    return [row.format(width=width, **view) for view in views]


def warn(text: str) -> None:
    """Print a warning on standard error."""
    with suppress(OSError):  # a full disk must not end a site at its start
        print(f"warning: {text}", file=sys.stderr)


def show_input_warnings() -> None:
    """From now on, print each `InputWarning` once, as a plain warning."""
    show_other, shown = warnings.showwarning, set()

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *place)
        elif str(message) not in shown:
            shown.add(str(message))
            warn(str(message))

    warnings.showwarning = show  # type: ignore[assignment]
    warnings.simplefilter("always", InputWarning)


class StatusLine:
    """One line redrawn on a terminal, and at most one every two seconds in a log.

    It never waits and never fails. What a stalled reader or a full disk does not take is kept, up
    to a limit, and written when it can be.
    """

    def __init__(self) -> None:
        self.is_terminal = sys.stderr.isatty()
        self._shown, self._text = time.monotonic(), ""
        self._backlog, self._lost = bytearray(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._write(self._eraser, patience=_LAST_WAIT)

    def show(self, text: str, at_once: bool = False) -> None:
        """Make this the status, unless the last was shown only a moment ago."""
        interval = 0.2 if self.is_terminal else 2.0
        if time.monotonic() - self._shown < interval and not at_once:
            return
        self._shown = time.monotonic()
        if self.is_terminal:
            width = shutil.get_terminal_size().columns - 1
            self._write("" if self._backlog else self._eraser + text[:width])
        elif text != self._text:
            self.log(text)
        self._text = text

    def log(self, text: str) -> None:
        """Print a line that stays."""
        if len(self._backlog) > _MOST_BACKLOG:
            self._lost += 1
            self._write("")
            return
        lost = f"{self._lost:,} lines could not be written\n" if self._lost else ""
        self._lost = 0
        self._write(f"{self._eraser}{lost}{text}\n")

    @property
    def _eraser(self) -> str:
        return "\r\x1b[K" if self.is_terminal else ""

    def _write(self, text: str, patience: float = 0.0) -> None:
        try:
            descriptor = sys.stderr.fileno()
        except OSError:  # no file is behind it
            sys.stderr.write(text)
            return
        self._backlog += text.encode(sys.stderr.encoding, "backslashreplace")
        with suppress(OSError):
            while self._backlog and select.select([], [descriptor], [], patience)[1]:
                del self._backlog[: os.write(descriptor, self._backlog[: select.PIPE_BUF])]
