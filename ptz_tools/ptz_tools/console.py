"""Results go to standard output; progress and warnings go to standard error."""

import json
import shutil
import sys
import time
import warnings
from collections.abc import Mapping
from typing import Any

from typing_extensions import Self

from ptz_core.cameras.model import View
from ptz_core.errors import InputWarning


def report(result: dict[str, Any], text: str, as_json: bool) -> None:
    """Print the result as one line of JSON, or else the text."""
    print(json.dumps(result, allow_nan=False) if as_json else text)


def views_json(views: Mapping[str, View]) -> list[dict[str, Any]]:
    """Each camera's name and view, in degrees and millimetres."""
    return [{"name": name, **view.in_degrees()} for name, view in views.items()]


def views_table(views: Mapping[str, View]) -> list[str]:
    """A line of text for each camera's view."""
    return _table_of(views_json(views))


def _table_of(views: list[dict[str, Any]]) -> list[str]:
    width = max((len(view["name"]) for view in views), default=0)
    row = "{name:{width}}  pan {pan_deg:7.2f}°  tilt {tilt_deg:6.2f}°  {focal_mm:6.2f} mm"
    return [row.format(width=width, **view) for view in views]


def warn(text: str) -> None:
    """Print a warning on standard error."""
    print(f"warning: {text}", file=sys.stderr)


def _show_input_warnings() -> None:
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
    """One line redrawn on a terminal, and at most one every two seconds in a log."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._shown, self._text = time.monotonic(), ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._erase()

    def show(self, text: str, at_once: bool = False) -> None:
        """Make this the status, unless the last was shown only a moment ago."""
        interval = 0.2 if self._is_terminal else 2.0
        if time.monotonic() - self._shown < interval and not at_once:
            return
        self._shown = time.monotonic()
        self._erase()
        if self._is_terminal:
            print(
                text[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True
            )
        elif text != self._text:
            print(text, file=sys.stderr, flush=True)
        self._text = text

    def log(self, text: str) -> None:
        """Print a line that stays."""
        self._erase()
        print(text, file=sys.stderr, flush=True)

    def _erase(self) -> None:
        if self._is_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
