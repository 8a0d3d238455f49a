"""The `QMainWindow State` of an RViz layout, which says where each panel is and if it is open.

Without one, RViz opens every picture's panel, and an open panel switches its display on. The
bytes are those of Qt's `QMainWindow::saveState`, alike in Qt 5 and 6.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

_WINDOW, _DOCKS, _SEQUENCE, _WIDGET = 0xFF, 0xFD, 0xFC, 0xFB
_TOOL_BARS = 0xFC
_LEFT, _RIGHT, _TOP = 0, 1, 2
_VERTICAL = 2
_CORNER_OWNERS = (4, 4, 8, 8)  # Qt's default: the top and bottom docks
_NO_MAXIMUM = 0xFFFFFF


class Panel(NamedTuple):
    """A panel, by the name of its display or its own."""

    name: str
    is_open: bool
    height: int  # pixels


def window_state(left: Sequence[Panel], right: Sequence[Panel], dock_width: int) -> str:
    """The state, in hexadecimal, of a window with these panels from top to bottom."""
    state = struct.pack(">iiBi", _WINDOW, 0, _DOCKS, 2)
    for side, panels in ((_LEFT, left), (_RIGHT, right)):
        height = sum(panel.height for panel in panels if panel.is_open)
        state += struct.pack(">iii", side, dock_width, height)
        state += struct.pack(">BBi", _SEQUENCE, _VERTICAL, len(panels))
        state += b"".join(map(_packed, panels))
    middle_size = (0, 0)  # it takes what the docks leave
    state += struct.pack(">6i", *middle_size, *_CORNER_OWNERS)
    return (state + _tool_bar()).hex()


def _tool_bar() -> bytes:
    """One that the state leaves out is no longer laid out, and shrinks over the menu."""
    rows = bars_in_row = 1
    shown_at_natural_size = struct.pack(">?4i", True, 0, -1, 0, 0)
    row = struct.pack(">Biii", _TOOL_BARS, rows, _TOP, bars_in_row)
    return row + _string("Tools") + shown_at_natural_size


def _packed(panel: Panel) -> bytes:
    position = minimum = 0
    place = struct.pack(">?4i", panel.is_open, position, panel.height, minimum, _NO_MAXIMUM)
    return bytes([_WIDGET]) + _string(panel.name) + place


def _string(text: str) -> bytes:
    encoded = text.encode("utf-16-be")
    return struct.pack(">I", len(encoded)) + encoded
