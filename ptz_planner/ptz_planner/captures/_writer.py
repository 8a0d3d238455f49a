"""Saves captures on a thread of its own, so that a slow disk delays nothing else."""

import threading
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

from ptz_planner.captures.capture import Capture, CaptureSettings
from ptz_planner.captures.folder import CaptureFolder

_MOST_WAITING_BYTES = 200e6
_SWEEP_EVERY = 60.0  # seconds between checks of the age limit, and of what others did there


class _Outcome(NamedTuple):
    capture: Capture
    jpeg: bytes
    file: Path | None  # None if it was not saved


class CaptureWriter:
    """`fault` says why the last pictures were not saved, and is empty once some are."""

    def __init__(self, settings: CaptureSettings) -> None:
        self.fault, self.saved = "", 0
        self._mended = deque[str](maxlen=5)
        self._folder = CaptureFolder(settings, self._mended.append)
        self._waiting: list[tuple[Capture, bytes]] = []
        self._outcomes: list[_Outcome] = []
        self._changed, self._is_closed = threading.Condition(), False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, capture: Capture, jpeg: bytes) -> None:
        """Never waits for the disk."""
        with self._changed:
            if capture.track is not None:
                visit = capture.track, capture.visit
                self._waiting = [w for w in self._waiting if (w[0].track, w[0].visit) != visit]
            if sum(len(other) for _, other in self._waiting) > _MOST_WAITING_BYTES:
                self.fault = f"{self._folder.path}: the disk is too slow, so pictures are lost"
                self._outcomes.append(_Outcome(capture, jpeg, None))
            else:
                self._waiting.append((capture, jpeg))
                self._changed.notify()

    def outcomes(self) -> list[_Outcome]:
        """Those since the last call."""
        with self._changed:
            outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def mended(self) -> list[str]:
        """What was found damaged since the last call. Saving goes on despite it."""
        return [f"{self._folder.path}: {self._mended.popleft()}" for _ in range(len(self._mended))]

    def close(self, seconds: float | None = None) -> None:
        """Save what waits, for at most that long."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join(seconds)

    def _work(self) -> None:
        self._save([])
        swept = time.monotonic()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed, _SWEEP_EVERY)
                batch, self._waiting = self._waiting[:20], self._waiting[20:]
            if self._is_closed and not batch:
                return
            if batch:
                self._save(batch)
            if time.monotonic() - swept >= _SWEEP_EVERY and not self._is_closed:
                self._save([])
                swept = time.monotonic()

    def _save(self, batch: list[tuple[Capture, bytes]]) -> None:
        files: list[Path | None] = [None] * len(batch)
        try:
            if batch:
                files = list(self._folder.add(batch))
                self.fault, self.saved = "", self.saved + len(batch)
            else:
                self._folder.sweep()
        except (OSError, ValueError) as error:
            cause = str(getattr(error, "strerror", None) or error).lower()
            self.fault = f"{self._folder.path}: captures cannot be saved: {cause}"
        with self._changed:
            for (capture, jpeg), file in zip(batch, files, strict=True):
                self._outcomes.append(_Outcome(capture, jpeg, file))
