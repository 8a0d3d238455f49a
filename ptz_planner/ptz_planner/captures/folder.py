"""The folder of captures: JPEG files and `index.jsonl`, private, and within limits.

Each folder has a random mark, with which the names of its pictures end. No file without that mark
is ever deleted, and no line of the index that does not name such a file.
"""

import fcntl
import json
import os
import re
import secrets
import stat
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ptz_core.cameras.camera import ros_name_of
from ptz_planner.captures.capture import Capture, CaptureSettings

_FORMAT = 1
_INDEX, _MARK_FILE = "index.jsonl", ".ptz-captures"


class _CaptureFolder:
    """Any method may raise `OSError`. Several processes may share one folder."""

    def __init__(self, settings: CaptureSettings) -> None:
        self.path, self._settings = Path(settings.folder).expanduser().absolute(), settings
        self._mark = ""
        self._best: dict[int, str] = {}  # the file of each track; ids mean nothing in another run

    def add(self, pictures: Sequence[tuple[Capture, bytes]]) -> list[Path]:
        """Save these, in place of their people's earlier ones, and apply the limits.

        A picture is whole before the index names it, and is deleted only once it no longer does.
        """
        with self._locked():
            own = self._own_files()
            names = [self._name_for(capture) for capture, _ in pictures]
            # Room is made first, since the disk may be full.
            self._drop(self._over_the_limits(own, sum(len(jpeg) for _, jpeg in pictures)), own)
            try:
                for name, (_, jpeg) in zip(names, pictures, strict=True):
                    self._write(name, jpeg)
                captures = dict(zip(names, (capture for capture, _ in pictures), strict=True))
                replaced = {
                    self._best.get(c.track) for c in captures.values() if c.track is not None
                }
                self._drop(own.keys() & replaced, own, captures)
            except OSError:
                self._delete(names)
                raise
            self._best = {track: name for track, name in self._best.items() if name in own}
            self._best |= {c.track: name for name, c in captures.items() if c.track is not None}
        return [self.path / name for name in names]

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.path.mkdir(0o700, parents=True, exist_ok=True)
        mode = self.path.stat().st_mode
        if mode & stat.S_ISVTX:
            raise OSError("everybody shares this folder; name a new one within it")
        if mode & 0o077:
            self.path.chmod(mode & 0o700)
        flags = os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW
        with os.fdopen(os.open(self.path / _MARK_FILE, flags, 0o600), "r+b", 0) as marker:
            fcntl.flock(marker, fcntl.LOCK_EX)
            if found := re.fullmatch(rb"[0-9a-f]{8}", marker.read(64).strip()):
                self._mark = found[0].decode()
            else:
                self._mark = secrets.token_hex(4)
                marker.seek(0)
                marker.write(f"{self._mark}\n".encode())
                marker.truncate()
            yield

    def _is_own(self, name: object) -> bool:
        return bool(re.fullmatch(rf"\d{{8}}-\d{{6}}-\w+-\w+-\w{{4}}{self._mark}\.jpg", str(name)))

    def _name_for(self, capture: Capture) -> str:
        subject = (
            capture.incident or "dispatch" if capture.track is None else f"person{capture.track}"
        )
        words = [ros_name_of(word)[:40] or "_" for word in (capture.camera, subject)]
        tail = f"{secrets.token_hex(2)}{self._mark}.jpg"
        return "-".join([time.strftime("%Y%m%d-%H%M%S"), *words, tail])

    def _own_files(self) -> dict[str, os.stat_result]:
        with os.scandir(self.path) as entries:
            return {
                entry.name: entry.stat()
                for entry in entries
                if self._is_own(entry.name) and entry.is_file(follow_symlinks=False)
            }

    def _over_the_limits(self, own: dict[str, os.stat_result], coming: int) -> set[str]:
        room = self._settings.max_megabytes * 1e6 - coming
        if room < 0:
            raise OSError("the pictures are larger than `max_megabytes`")
        oldest, over = time.time() - self._settings.max_age_days * 86400, set()
        for name in sorted(own, key=lambda name: -own[name].st_mtime_ns):
            room -= own[name].st_size
            if room < 0 or own[name].st_mtime < oldest:
                over.add(name)
        return over

    def _drop(
        self, names: set[str], own: dict[str, os.stat_result], new: dict[str, Capture] | None = None
    ) -> None:
        """Take these out of the index and the folder, and put the new ones in the index."""
        index = self.path / _INDEX
        before = index.read_bytes().splitlines() if index.exists() else None
        for name in names:
            del own[name]
        lines = [line for line in before or [] if self._stays(line, own)]
        for name, capture in (new or {}).items():
            lines.append(
                json.dumps({"format": _FORMAT, "file": name} | capture.as_entry()).encode()
            )
        try:
            if lines != before:
                self._write(_INDEX, b"".join(line + b"\n" for line in lines))
        except OSError:
            if not new:  # the limits hold on a full disk too, and the index is mended later
                self._delete(names)
            raise
        self._delete(names)

    def _stays(self, line: bytes, own: dict[str, os.stat_result]) -> bool:
        named = re.search(rb'"file": ?"([\w.-]+)"', line)
        return not named or (name := named[1].decode()) in own or not self._is_own(name)

    def _write(self, name: str, content: bytes) -> None:
        """The draft has one name, so a kill leaves at most one, which the next write replaces."""
        draft = self.path / f".{self._mark}.draft"
        draft.unlink(missing_ok=True)
        try:
            with os.fdopen(
                os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb"
            ) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path / name)
        finally:
            draft.unlink(missing_ok=True)

    def _delete(self, names: set[str] | list[str]) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                (self.path / name).unlink()
