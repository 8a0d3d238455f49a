"""Keeps a site's nodes running: it starts dead ones again for ever, and replaces hung ones."""

import re
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ptz_core._heartbeat import Watchdog, patience_with
from ptz_core._repeats import Repeats
from ptz_core.errors import PtzError
from ptz_tools.supervisor import Supervisor

# Seconds before each start in a row. The last one repeats.
PAUSES = (0.0, 0.0, 0.0, 2.0, 4.0, 8.0, 16.0, 30.0)
# A node that has run for this many seconds begins at the first pause again.
_HEALTHY_AFTER = 60.0
STOPPER_MODULE, _STOPPER = "ptz_driver._stop_cameras", "stop"
# A new driver stops its cameras too, so it waits only a little for the stopper.
_STOPPER_HEAD_START, _STOPPER_LIMIT = 2.0, 10.0
_SEGMENT = re.compile(r"/dev/shm/fast(rtps|dds)_[0-9a-f]{16}_el")


class NodeEnded(PtzError):
    """A node whose end is the end of the run."""


@dataclass
class _Kept:
    command: Sequence[str]
    niceness: int
    module: str
    watchdog: Watchdog
    is_vital: bool
    started: float = 0.0
    due: float | None = None  # of its next start, while it is down
    ends: int = 0
    ends_in_a_row: int = 0
    segments: list[Path] | None = None
    said: Repeats = field(default_factory=Repeats)


class Keeper(Supervisor):
    """A supervisor that looks after its nodes whenever `tend` is called."""

    def __init__(self, environment: dict[str, str], stop_cameras: Sequence[str] = ()) -> None:
        """`stop_cameras` is the command that stops the real cameras of a lost driver."""
        super().__init__(environment)
        self._kept: dict[str, _Kept] = {}
        self._stop_cameras, self._stopper_started = stop_cameras, 0.0

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        for node in self._kept.values():
            node.watchdog.close()

    def keep(
        self,
        name: str,
        command: Sequence[str],
        niceness: int = 0,
        module: str = "",
        is_vital: bool = False,
    ) -> None:
        """Start a node. One that `is_vital` cannot be replaced, and takes the run with it."""
        self._kept[name] = _Kept(command, niceness, module, Watchdog(patience_with(name)), is_vital)
        self._start_node(name)

    @property
    def has_started(self) -> bool:
        """Whether every node has got through its first start, for better or worse."""
        return all(node.watchdog.was_ready or node.ends for node in self._kept.values())

    def is_news(self, name: str, line: str) -> bool:
        """Whether to show a line. A node that dies again and again says the same each time."""
        node = self._kept.get(name)
        is_due = node is None or node.said.is_due(line, time.monotonic())
        return node is None or is_due or node.ends_in_a_row < 2

    def tend(self) -> Iterator[str]:
        """Call it a few times a second. Yields lines for the log, and raises `NodeEnded`."""
        now = time.monotonic()
        if self._is_stopping_cameras() and now > self._stopper_started + _STOPPER_LIMIT:
            self.processes[_STOPPER].kill()
        for name, node in self._kept.items():
            news = ""
            if node.due is not None:
                if now >= node.due and self._may_start(name, now):
                    news = self._start_again(name)
            elif self.processes[name].poll() is None:
                self._check(node, now)
            else:
                news = self._after_end(name, now)
            if news and self.is_news(name, news):
                yield news

    def stop(self) -> list[tuple[str, str]]:
        """End every node. If the driver does not stop its cameras, somebody else does."""
        last_lines = super().stop()
        for name, node in self._kept.items():
            if node.due is None:
                _free_segments(node)
            is_lost = name == "driver" and name in self.processes and self.processes[name].poll()
            if is_lost and (node.watchdog.was_ready or node.ends) and self._start_stopper():
                self._stop_cameras = ()
                while (
                    self._is_stopping_cameras()
                    and time.monotonic() < self._stopper_started + _STOPPER_LIMIT
                ):
                    last_lines += self.lines(0.05)
                last_lines += super().stop()
        return last_lines

    def _start_node(self, name: str) -> None:
        node = self._kept[name]
        node.watchdog.listen()  # to the last words of the one before
        self.start(name, node.command, node.niceness, node.watchdog.environment, node.module)
        pid = self.processes[name].pid
        node.watchdog.watch(pid)
        node.started, node.due, node.segments = time.monotonic(), None, None
        if name != "driver":
            with suppress(OSError):  # when memory runs out, the kernel takes these first
                Path(f"/proc/{pid}/oom_score_adj").write_text("500")

    def _start_again(self, name: str) -> str:
        try:
            self._start_node(name)
        except OSError as error:  # such as too little memory
            pause = self._schedule(self._kept[name], time.monotonic())
            return f"{name} cannot be started: {error.strerror}; trying again in {pause:g} s"
        return ""

    def _check(self, node: _Kept, now: float) -> None:
        node.watchdog.check()
        if node.watchdog.is_ready:
            if node.segments is None:
                node.segments = _segments_of(node.watchdog.pid)
            if now - node.started > _HEALTHY_AFTER:
                node.ends_in_a_row = 0

    def _after_end(self, name: str, now: float) -> str:
        node, code = self._kept[name], self.processes[name].returncode
        node.watchdog.listen()
        _free_segments(node)
        if name == "driver" and code and node.watchdog.was_ready:
            self._start_stopper()
        how = "did not answer, and was ended" if node.watchdog.has_hung else _ending(code)
        if not node.ends and node.watchdog.ended_by_refusing(code):
            error = NodeEnded(f"{name} {how}")
            error.exit_code = code or 1
            raise error
        if node.is_vital:
            raise NodeEnded(f"{name} {how}")
        pause = self._schedule(node, now)
        return f"{name} {how}; starting it again" + (f" in {pause:g} s" if pause else "")

    def _schedule(self, node: _Kept, now: float) -> float:
        pause = PAUSES[min(node.ends_in_a_row, len(PAUSES) - 1)]
        node.due, node.ends, node.ends_in_a_row = now + pause, node.ends + 1, node.ends_in_a_row + 1
        return pause

    def _may_start(self, name: str, now: float) -> bool:
        if name == "driver" and self._is_stopping_cameras():
            if now > self._stopper_started + _STOPPER_HEAD_START:
                self.processes[_STOPPER].kill()  # a serial line has room for one
            return False
        return True

    def _start_stopper(self) -> bool:
        if self._stop_cameras and not self._is_stopping_cameras():
            self._stopper_started = time.monotonic()
            with suppress(OSError):
                self.start(_STOPPER, self._stop_cameras, module=STOPPER_MODULE)
        return self._is_stopping_cameras()

    def _is_stopping_cameras(self) -> bool:
        return _STOPPER in self.processes and self.processes[_STOPPER].poll() is None


def _ending(code: int | None) -> str:
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-(code or 0)).name}"
    return f"ended with code {code}"


def _segments_of(pid: int | None) -> list[Path]:
    """Its files of shared memory. Fast DDS leaves them behind when it is killed, 0.5 MB a time."""
    locks = []
    with suppress(OSError):
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(OSError):
                locks.append(str(link.readlink()))
    return [Path(p) for lock in locks if _SEGMENT.fullmatch(lock) for p in (lock[:-3], lock)]


def _free_segments(node: _Kept) -> None:
    while node.segments:
        with suppress(OSError):
            node.segments.pop().unlink()
