"""The folder of captures: JPEG files and `index.jsonl`, private, and within limits.

Each folder has a random mark, with which the names of its pictures end. No file without that mark
is ever deleted, and no line of the index that does not name such a file.

The folder is read once, and again only when somebody else has changed it. While a picture comes or
goes, its line also stands in the mark's file, from which the index is mended after a kill.
"""

import fcntl
import json
import os
import re
import secrets
import stat
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ptz_core.cameras.camera import ros_name_of
from ptz_core.descriptions.target_class import PERSON
from ptz_planner.captures._index import Index, name_in
from ptz_planner.captures.capture import Capture, CaptureSettings

# In a line of format 1, a `track` is a person. Other classes have format 2, with the same keys.
_FORMAT, _FORMAT_OF_OTHERS = 1, 2
_INDEX, _MARK_FILE, _DAMAGED = "index.jsonl", ".ptz-captures", ".damaged-lines"
_MARK_ROOM = 64  # bytes of its file in which the mark is looked for
_NAME = re.compile(r"\d{8}-\d{6}-\w+-\w+(?:-\d+)?-\w{4}([0-9a-f]{8})\.jpg")
_MOST_VISITS = 20_000  # whose picture can still be replaced; four times the most tracks


class CaptureFolder:
    """Any method may raise `OSError`. Several processes may share one folder.

    `on_damage` is told of what has been mended.
    """

    def __init__(
        self, settings: CaptureSettings, on_damage: Callable[[str], None] = lambda _: None
    ) -> None:
        self.path, self._settings = Path(settings.folder).expanduser().absolute(), settings
        self._on_damage = on_damage
        self._mark, self._marker = "", -1
        self._index = Index(self.path / _INDEX)
        self._own = OrderedDict[str, tuple[float, int]]()  # when written, and bytes; oldest first
        self._bytes = 0
        self._is_surveyed = False
        self._as_left: int | None = None  # the folder's time of change, unless others had a hand
        self._best = OrderedDict[tuple[int | None, int], str]()  # the file of each visit

    def add(self, pictures: Sequence[tuple[Capture, bytes]]) -> list[Path]:
        """Save these, in place of the earlier ones of their visits, and apply the limits.

        A picture is whole before the index names it, and is deleted only once it no longer does.
        With none, the whole folder is read again.
        """
        self._is_surveyed &= bool(pictures)
        with self._in_use():
            # Room is made first, since the disk may be full.
            self._make_room(sum(len(jpeg) for _, jpeg in pictures))
            new: dict[str, tuple[Capture, bytes]] = {}
            for capture, jpeg in pictures:
                while (name := self._name_for(capture)) in self._own or name in new:
                    pass
                new[name] = capture, jpeg
            self._save(new)
        return [self.path / name for name in new]

    def sweep(self) -> None:
        """Apply the limits, and take note of pictures that somebody has moved."""
        with suppress(FileNotFoundError):
            self._is_surveyed &= self._as_left == self.path.stat().st_mtime_ns
        with self._in_use():
            self._make_room(0)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._locked(), self._index.opened():
            if self._as_left != self.path.stat().st_mtime_ns:
                self._as_left = None
            was_killed = os.fstat(self._marker).st_size > _MARK_ROOM
            try:
                if was_killed or not (self._is_surveyed and self._index.is_known):
                    self._survey()
                yield
                # The pictures are safe by now, and the next save says if the disk is full.
                with suppress(OSError):
                    self._index.compact(self._write)
            finally:
                if self._as_left is not None:
                    self._as_left = self.path.stat().st_mtime_ns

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
            if found := re.fullmatch(rb"[0-9a-f]{8}", marker.read(_MARK_ROOM).strip()):
                mark = found[0].decode()
            else:
                mark = secrets.token_hex(4)
                marker.seek(0)
                marker.write(f"{mark}\n".encode())
                marker.truncate()
            if self._mark not in ("", mark):
                self._is_surveyed = False
                self._on_damage("the folder has vanished or been swapped; saving goes on there")
            self._mark, self._marker = mark, marker.fileno()
            yield

    def _survey(self) -> None:
        """Read the folder, and bring the index into line with it."""
        self._is_surveyed = False
        with os.scandir(self.path) as entries:
            own = (e for e in entries if self._is_own(e.name) and e.is_file(follow_symlinks=False))
            found = sorted((e.stat().st_mtime, e.name, e.stat().st_size) for e in own)
        self._own = OrderedDict((name, (written, size)) for written, name, size in found)
        self._bytes = sum(size for _, _, size in found)
        for name in self._index.read(self._is_own, self._set_aside):
            if name not in self._own:
                self._index.remove(name)
        noted = {}
        for line in os.pread(self._marker, os.fstat(self._marker).st_size, _MARK_ROOM).split(b"\n"):
            with suppress(ValueError):
                noted[name_in(line)] = line
        unlisted = [name for name in self._own if name not in self._index]
        if bare := sum(name not in noted for name in unlisted):
            self._on_damage(f"{bare} pictures were not in the index, and are back without a view")
        lines = {name: noted.get(name) or self._bare_line(name) for name in unlisted}
        try:
            self._index.append(lines)
        except OSError:
            self._make_room(0)  # the limits hold on a full disk too
            raise
        self._clear_notes()
        self._is_surveyed, self._as_left = True, 0  # set on leaving

    def _set_aside(self, line: bytes) -> None:
        self._on_damage(f"the index had a damaged line, which is moved to {_DAMAGED}")
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW
        with os.fdopen(os.open(self.path / _DAMAGED, flags, 0o600), "ab") as file:
            file.write(line.rstrip(b"\n") + b"\n")

    def _save(self, new: dict[str, tuple[Capture, bytes]]) -> None:
        lines = {name: _line(name, capture.as_entry()) for name, (capture, _) in new.items()}
        best = {(c.track, c.visit): name for name, (c, _) in new.items() if c.track is not None}
        replaced = [self._best[key] for key in best if self._best.get(key, "") in self._index]
        try:
            self._note([*lines.values(), *map(self._index.line_of, replaced)])
            for name, (_, jpeg) in new.items():
                self._write(name, jpeg)
            if not os.path.samestat(os.fstat(self._marker), (self.path / _MARK_FILE).stat()):
                raise OSError("the folder was swapped")
            self._index.append(lines)
        except OSError:
            for name in new:
                (self.path / name).unlink(missing_ok=True)
            self._clear_notes()
            raise
        now = time.time()
        if self._own and now < next(reversed(self._own.values()))[0]:
            self._as_left = None  # the clock went back, so the next sweep sorts them again
        self._own.update((name, (now, len(jpeg))) for name, (_, jpeg) in new.items())
        self._bytes += sum(len(jpeg) for _, jpeg in new.values())
        for key, name in best.items():
            self._best[key] = name
            self._best.move_to_end(key)
        while len(self._best) > _MOST_VISITS:
            self._best.popitem(last=False)
        for name in replaced:
            self._drop(name)
        self._clear_notes()

    def _make_room(self, coming: int) -> None:
        room = self._settings.max_megabytes * 1e6 - coming
        if room < 0:
            raise OSError("the pictures are larger than `max_megabytes`")
        oldest = time.time() - self._settings.max_age_days * 86400
        while self._own:
            name, (written, _) = next(iter(self._own.items()))
            if self._bytes <= room and written >= oldest:
                return
            if name in self._index:
                with suppress(OSError):  # the limits hold on a full disk too
                    self._note([self._index.line_of(name)])
                self._drop(name)
                self._clear_notes()
            else:
                self._drop(name)

    def _drop(self, name: str) -> None:
        try:
            self._index.remove(name)
        finally:  # a disk that copies on writing needs the room first; the index is mended later
            (self.path / name).unlink(missing_ok=True)
            self._bytes -= self._own.pop(name)[1]

    def _note(self, lines: Iterable[bytes]) -> None:
        """The lines of pictures that are about to come or go."""
        os.pwrite(self._marker, f"{self._mark}\n".ljust(_MARK_ROOM).encode() + b"\n".join(lines), 0)

    def _clear_notes(self) -> None:
        if os.fstat(self._marker).st_size >= _MARK_ROOM:
            os.ftruncate(self._marker, len(self._mark) + 1)

    def _is_own(self, name: object) -> bool:
        return bool((parts := _NAME.fullmatch(str(name))) and parts[1] == self._mark)

    def _bare_line(self, name: str) -> bytes:
        """What a picture's name and file still tell, once its line is lost."""
        camera, subject, *number = name.split("-")[2:-1]
        if not number and (person := re.fullmatch(r"person(\d+)", subject)):
            subject, number = PERSON.name, [person[1]]
        about = {"track": int(number[0]), "class": subject} if number else {"incident": subject}
        return _line(name, {"time": round(self._own[name][0], 4), "camera": camera, **about})

    def _name_for(self, capture: Capture) -> str:
        subject = [capture.class_name, str(capture.track)]
        if capture.track is None:
            subject = [capture.incident or "dispatch"]
        elif capture.class_name == PERSON.name:
            subject = ["".join(subject)]
        words = [ros_name_of(word)[:40] or "_" for word in (capture.camera, subject[0])]
        tail = f"{secrets.token_hex(2)}{self._mark}.jpg"
        return "-".join([time.strftime("%Y%m%d-%H%M%S"), *words, *subject[1:], tail])

    def _write(self, name: str, content: bytes) -> None:
        """The draft has one name, so a kill leaves at most one, which the next write replaces."""
        draft = self.path / f".{self._mark}.draft"
        draft.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        try:
            with os.fdopen(os.open(draft, flags, 0o600), "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path / name)
        finally:
            draft.unlink(missing_ok=True)


def _line(name: str, entry: dict[str, Any]) -> bytes:
    version = _FORMAT if entry.get("class", PERSON.name) == PERSON.name else _FORMAT_OF_OTHERS
    return json.dumps({"format": version, "file": name} | entry).encode()
