"""Frames from video files, network streams and USB cameras, through OpenCV."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from ptz_core.arrays import Image
from ptz_core.errors import InputError

_TIMEOUT_MS = 4000
_MAX_BACKOFF = 10.0


def _capture(source: str | int) -> Any:
    # FFmpeg's and OpenCV's own messages would print a stream's address, password and all.
    os.environ["OPENCV_FFMPEG_LOGLEVEL"] = "-8"
    import cv2

    if hasattr(cv2.utils, "logging"):
        cv2.utils.logging.setLogLevel(0)
    if isinstance(source, int) or source.startswith("/dev/"):
        return cv2.VideoCapture(source, cv2.CAP_V4L2)
    timeouts = [
        cv2.CAP_PROP_OPEN_TIMEOUT_MSEC,
        _TIMEOUT_MS,
        cv2.CAP_PROP_READ_TIMEOUT_MSEC,
        _TIMEOUT_MS,
    ]
    return cv2.VideoCapture(source, cv2.CAP_FFMPEG, timeouts)


def password_from(variable: str | None) -> str:
    if variable and variable not in os.environ:
        raise InputError("the environment variable that it names is not set", key="password_env")
    return os.environ[variable] if variable else ""


def with_credentials(url: str, username: str | None, password: str) -> str:
    if not username:
        return url
    parts, secret = urlsplit(url), f"{quote(username, safe='')}:{quote(password, safe='')}"
    return parts._replace(netloc=f"{secret}@{parts.netloc}").geturl()


class VideoFile:
    def __init__(self, path: Path) -> None:
        import cv2

        if not path.is_file():
            raise InputError("cannot be read: no such file", path)
        self.path, self._capture = path, _capture(str(path.absolute()))
        if not self._capture.isOpened():
            raise InputError("is not a video that can be decoded", path)
        self.fps = float(self._capture.get(cv2.CAP_PROP_FPS))
        self.frame_count = int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT))

    def frames(self) -> Iterator[Image]:
        """Raises `InputError` at the end if there were clearly fewer than the header promised."""
        count = 0
        try:
            with ThreadPoolExecutor(1) as decoder:  # a frame ahead, while the caller works
                coming = decoder.submit(self._capture.read)
                while (frame := coming.result()[1]) is not None:
                    coming = decoder.submit(self._capture.read)
                    count += 1
                    yield frame
        finally:
            self._capture.release()
        if count < max(0.98 * self.frame_count - 2, 1):
            cause = f"is cut short or damaged: it ends after frame {count} of {self.frame_count}"
            raise InputError(cause, self.path)


def stream_frames(source: str | int) -> Iterator[Image]:
    """Until the stream or device fails, which raises `InputError`."""
    capture = _capture(source)
    try:
        if not capture.isOpened():
            raise InputError("cannot be opened; check the address and the password")
        while (frame := capture.read()[1]) is not None:
            yield frame
        raise InputError("has stopped")
    finally:
        capture.release()


class NewestFrame:
    """Reads on a thread and keeps only the newest frame. Opens the source again when it fails."""

    def __init__(self, open_frames: Callable[[], Iterator[Image]], fps: float = 0.0) -> None:
        """`fps` paces a source that would otherwise be read as fast as it decodes."""
        self.fault = "connecting"
        self._frame: tuple[float, Image] | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._read, args=(open_frames, fps), daemon=True)
        self._thread.start()

    def take(self) -> tuple[float, Image] | None:
        """The newest frame not yet taken, after its age in seconds."""
        with self._lock:
            frame, self._frame = self._frame, None
        return frame and (time.monotonic() - frame[0], frame[1])

    def close(self, wait: bool = True) -> None:
        self._closed.set()
        if wait:
            self._thread.join(_TIMEOUT_MS / 1000 + 1)

    def _read(self, open_frames: Callable[[], Iterator[Image]], fps: float) -> None:
        backoff = 0.0
        while not self._closed.wait(backoff):
            due = time.monotonic()
            try:
                for image in open_frames():
                    with self._lock:
                        self._frame, self.fault, backoff = (time.monotonic(), image), "", 0.0
                    due += 1 / fps if fps else 0
                    if self._closed.wait(max(due - time.monotonic(), 0)):
                        return
            except InputError as error:
                self.fault, backoff = str(error), min(max(2 * backoff, 0.25), _MAX_BACKOFF)
