"""The files that a run began with, held in memory for as long as it lasts.

A node that is started again reads these, whatever has become of the originals. They belong to the
process that started the run, and its children reach them through /proc.
"""

import fcntl
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from ptz_core.sites.site import Site

# By path. A process that forks nodes puts its site here, and they share it.
LOADED_SITES: "dict[str, Site]" = {}

_VARIABLE = "PTZ_RUN_FILES"
# Each file is its absolute path and its content, after the lengths of those two.
_LENGTHS = struct.Struct("=IQ")
_own_store: ContextVar[str] = ContextVar("own_store", default="")
_is_keeping: ContextVar[bool] = ContextVar("is_keeping", default=False)


class MemoryFile:
    """A file that no full disk and no cleaner of /tmp can harm. Children may open its `path`."""

    def __init__(self, text: str = "") -> None:
        self._descriptor = os.memfd_create("ptz")
        self.path = Path(f"/proc/{os.getpid()}/fd/{self._descriptor}")
        self.path.write_text(text, encoding="utf-8")

    def close(self) -> None:
        """Free it."""
        os.close(self._descriptor)


class RunFiles(MemoryFile):
    """The store of one run. Its nodes get `environment`."""

    @property
    def environment(self) -> dict[str, str]:
        """What leads a child to the store."""
        return {_VARIABLE: str(self.path)}

    @contextmanager
    def filling(self) -> Iterator[None]:
        """Keep every file that this process reads meanwhile."""
        token = _own_store.set(str(self.path))
        try:
            with part_of_the_run():
                yield
        finally:
            _own_store.reset(token)


@contextmanager
def part_of_the_run(is_part: bool = True) -> Iterator[None]:
    """Files that are read meanwhile stay as they are now for the rest of the run, if in one."""
    token = _is_keeping.set(is_part)
    try:
        yield
    finally:
        _is_keeping.reset(token)


def recall(path: Path) -> bytes | None:
    """The content that the run has kept for this path, if any."""
    with suppress(OSError), _opened_store() as store:
        return _find(store, path)
    return None


def remember(path: Path, content: bytes) -> None:
    """Keep a file that was just read, if it is `part_of_the_run`."""
    if _is_keeping.get():
        with suppress(OSError), _opened_store() as store:
            fcntl.flock(store, fcntl.LOCK_EX)
            if _find(store, path) is None:
                name = os.fsencode(path.absolute())
                store.truncate()  # what a killed writer left
                store.write(_LENGTHS.pack(len(name), len(content)) + name + content)


def _opened_store() -> BinaryIO:
    place = _own_store.get() or os.environ.get(_VARIABLE)
    if not place:
        raise FileNotFoundError
    return Path(place).open("r+b")


def _find(store: BinaryIO, path: Path) -> bytes | None:
    """Without a match, it leaves the store at the end of its last whole file."""
    wanted, size = os.fsencode(path.absolute()), os.fstat(store.fileno()).st_size
    while (start := store.tell()) + _LENGTHS.size <= size:
        name_length, length = _LENGTHS.unpack(store.read(_LENGTHS.size))
        if store.tell() + name_length + length > size:
            store.seek(start)
            break
        if store.read(name_length) == wanted:
            return store.read(length)
        store.seek(length, os.SEEK_CUR)
    return None
