"""`index.jsonl`, changed in place so that a save never costs a pass over it.

A new line is appended. One that goes is overwritten with spaces, its line feed too, which makes it
the indentation of the next. So the file is JSON Lines at every moment.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

# Linux cuts a write short only between pages, so lines up to this length are kept within one.
_PAGE, _USUAL_LINE = 4096, 512


class Index:
    """Knows where the line of each own picture is. Any method may raise `OSError`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._places: dict[str, tuple[int, int]] = {}  # the start and the end, by file name
        self._blank = 0  # bytes
        self._as_left: tuple[int, ...] | None = None
        self._file = -1

    def __contains__(self, name: str) -> bool:
        return name in self._places

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Needed around every other call. It makes the file if need be."""
        self._file = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            yield
        finally:
            os.close(self._file)

    @property
    def is_known(self) -> bool:
        """Whether the file is as this object left it. If not, `read` it."""
        return self._as_left == self._state()

    def read(self, is_own: Callable[[str], bool], on_damage: Callable[[bytes], None]) -> list[str]:
        """Find the lines of own pictures, and return their names.

        A line that is not JSON is taken out, once `on_damage` has had it.
        """
        self._places, self._blank, self._as_left = {}, 0, None
        spoilt, end = [], 0
        with open(self._file, "rb", closefd=False) as lines:
            lines.seek(0)
            for indented in lines:
                line, end = indented.lstrip(b" "), end + len(indented)
                start = end - len(line)
                self._blank += len(indented) - len(line)
                try:
                    name = name_in(line)
                except ValueError:
                    spoilt.append((start, end))
                    if line.strip():
                        on_damage(line)
                    continue
                if name in self._places:
                    spoilt.append((start, end))
                elif is_own(name):
                    self._places[name] = start, end
        for place in spoilt:
            self._erase(*place)
        self._as_left = self._state()
        return list(self._places)

    def line_of(self, name: str) -> bytes:
        """The line of a picture, without its end."""
        start, end = self._places[name]
        return os.pread(self._file, end - start, start).strip()

    def append(self, lines: dict[str, bytes]) -> None:
        """Add the lines of these pictures: all or, raising, none."""
        size = os.fstat(self._file).st_size
        places, end = {}, size
        try:
            if size and lines and os.pread(self._file, 1, size - 1) != b"\n":  # as editors leave it
                end += os.pwrite(self._file, b"\n", size)
            for name, line in lines.items():
                start, ended = end, _ended(line, end)
                while end < start + len(ended):  # the second try says why the first fell short
                    end += os.pwrite(self._file, ended[end - start :], end)
                places[name] = start, end
            os.fsync(self._file)
            self._places |= places
        except OSError:
            os.ftruncate(self._file, size)
            raise
        finally:
            self._as_left = self._state()

    def remove(self, name: str) -> None:
        """Take a picture's line out, if it has one. This needs no room on the disk."""
        if name in self._places:
            self._as_left = None
            self._erase(*self._places.pop(name))
            self._as_left = self._state()

    def compact(self, write: Callable[[str, bytes], None]) -> None:
        """Once most of the file is blank, have it written anew, which ends `opened`."""
        if self._blank <= max(os.fstat(self._file).st_size / 2, _PAGE):
            return
        names, places = {end: name for name, (_, end) in self._places.items()}, {}
        content, old_end = bytearray(), 0
        with open(self._file, "rb", closefd=False) as lines:
            lines.seek(0)
            for line in lines:
                start, old_end = len(content), old_end + len(line)
                content += _ended(line.strip(), start)
                if old_end in names:
                    places[names[old_end]] = start, len(content)
        write(self.path.name, bytes(content))
        self._places, self._blank, self._as_left = places, 0, _state_of(self.path.stat())

    def _erase(self, start: int, end: int) -> None:
        if end < os.fstat(self._file).st_size:
            self._blank += os.pwrite(self._file, b" " * (end - start), start)
        else:  # with no line to follow, blanks would be read as a line of their own
            kept = len(os.pread(self._file, start, 0).rstrip(b" "))
            os.ftruncate(self._file, kept)
            self._blank -= start - kept

    def _state(self) -> tuple[int, ...]:
        return _state_of(os.fstat(self._file))


def name_in(line: bytes) -> str:
    """The `file` of a line; empty if it has none. Raises `ValueError` unless it is JSON."""
    try:
        entry = json.loads(line)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    return str(entry.get("file", "")) if isinstance(entry, dict) else ""


def _ended(line: bytes, start: int) -> bytes:
    """With its line feed, and filled up to the end of its page if the next might not fit there."""
    room = -(start + len(line) + 1) % _PAGE
    return line + b" " * (room if room < _USUAL_LINE else 0) + b"\n"


def _state_of(stat: os.stat_result) -> tuple[int, ...]:
    return stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns
