"""BGR frames from video files, network streams and USB cameras."""

import atexit
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit
from weakref import WeakSet

from ptz_core.arrays import Image
from ptz_core.errors import InputError
from ptz_core.formats._run_files import recall, remember
from ptz_core.pictures._stream_relay import READER_LEFT
from ptz_core.pictures._streams import STALL_TIMEOUT, Decoder, stream_packets

_MAX_BACKOFF = 10.0  # seconds between two attempts to open a source
_MAX_PAUSE = 2.0  # seconds between two frames of a file that is played


def _capture(source: str | int) -> Any:
    # Faults are raised, so FFmpeg's and OpenCV's own messages would only repeat them.
    os.environ["OPENCV_FFMPEG_LOGLEVEL"] = "-8"
    import cv2

    if hasattr(cv2.utils, "logging"):
        cv2.utils.logging.setLogLevel(0)
    is_device = isinstance(source, int) or source.startswith("/dev/")
    return cv2.VideoCapture(source, cv2.CAP_V4L2 if is_device else cv2.CAP_FFMPEG)


def _read_stamped(capture: Any) -> tuple[float, Image] | None:
    import cv2

    image = capture.read()[1]
    return None if image is None else (capture.get(cv2.CAP_PROP_POS_MSEC) / 1000, image)


def password_from(variable: str | None) -> str:
    """The value of an environment variable; empty if none is named."""
    if variable and variable not in os.environ:
        raise InputError("the environment variable that it names is not set", key="password_env")
    return os.environ[variable] if variable else ""


def with_credentials(url: str, username: str | None, password: str) -> str:
    """The address with the name and the password in it, escaped."""
    if not username:
        return url
    parts, secret = urlsplit(url), f"{quote(username, safe='')}:{quote(password, safe='')}"
    return parts._replace(netloc=f"{secret}@{parts.netloc}").geturl()


class VideoFile:
    """A recording, to be read once. `fps` and `frame_count` are what its header claims."""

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
        return (image for _, image in self.timed_frames())

    def timed_frames(self) -> Iterator[tuple[float, Image]]:
        """As `frames`, each after its time in seconds from the first, by the file's own stamps."""
        period = 1 / self.fps if 0 < self.fps < math.inf else 0.04  # 25 fps if it is unknown
        count, elapsed, last_stamp, longest_gap = 0, 0.0, math.nan, period
        try:
            with ThreadPoolExecutor(1) as decoder:  # a frame ahead, while the caller works
                coming = decoder.submit(_read_stamped, self._capture)
                while frame := coming.result():
                    coming = decoder.submit(_read_stamped, self._capture)
                    stamp, image = frame
                    # Bare streams have no stamps, and those of joined files start again.
                    gap = stamp - last_stamp if stamp > last_stamp else period
                    elapsed += gap if count else 0.0
                    count, last_stamp, longest_gap = count + 1, stamp, max(longest_gap, gap)
                    yield elapsed, image
        finally:
            self._capture.release()
        # Where the rate varies, the header's count may be only its duration times its rate.
        periods = max(count, (elapsed + min(longest_gap, _MAX_PAUSE)) / period)
        if not count or periods < 0.98 * self.frame_count - 2:
            cause = f"is cut short or damaged: it ends after frame {count} of {self.frame_count}"
            raise InputError(cause, self.path)

    def played(self) -> Iterator[Image]:
        """As `frames`, each when it is due. Long pauses are shortened to two seconds."""
        due, previous = time.monotonic(), 0.0
        for elapsed, image in self.timed_frames():
            due, previous = due + min(elapsed - previous, _MAX_PAUSE), elapsed
            time.sleep(max(due - time.monotonic(), 0))
            yield image
        time.sleep(1 / max(self.fps, 1))  # the last frame's share, in case it is played again


def check_video(path: Path) -> None:
    """Refuse a bad file at the start of a run. Later on, it is only a fault of its own camera."""
    if recall(path) is None:
        VideoFile(path)
        remember(path, b"")


def stream_frames(source: str | int) -> Iterator[Image]:
    """Until the stream or device fails, or stays behind, which raises `InputError`."""
    if isinstance(source, int) or source.startswith("/dev/"):
        return _device_frames(source)
    return (frame.image() for frame in map(Decoder().decode, stream_packets(source)) if frame)


def _device_frames(device: str | int) -> Iterator[Image]:
    capture = _capture(device)
    try:
        if not capture.isOpened():
            raise InputError("cannot be opened; check the device, and that nothing else uses it")
        while frame := _read_stamped(capture):
            yield frame[1]
        raise InputError("has stopped")
    finally:
        capture.release()


class NewestFrame:
    """Reads on a thread and keeps only the newest frame. Opens the source again when it fails."""

    def __init__(self, open_frames: Callable[[], Iterator[Any]], fps: float = 0.0) -> None:
        """`fps` paces a source that would otherwise be read as fast as it decodes."""
        self.fault = "connecting"
        self._frame: tuple[float, Image] | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._read, args=(open_frames, fps), daemon=True)
        self._thread.start()
        _READERS.add(self)

    def take(self) -> tuple[float, Image] | None:
        """The newest frame not yet taken, after its age in seconds."""
        with self._lock:
            frame, self._frame = self._frame, None
        return frame and (time.monotonic() - frame[0], frame[1])

    def close(self, wait: bool = True) -> None:
        """Stop reading. With `wait`, return once the source is released."""
        self._closed.set()
        if wait:
            self._thread.join(STALL_TIMEOUT + 1)

    def _read(self, open_frames: Callable[[], Iterator[Any]], fps: float) -> None:
        READER_LEFT.set(self._closed)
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
            except Exception as error:
                # A library's own message might hold the address, and so the password.
                is_ours = isinstance(error, InputError)
                self.fault = str(error) if is_ours else f"cannot be read ({type(error).__name__})"
                backoff = min(max(2 * backoff, 0.25), _MAX_BACKOFF)


_READERS: WeakSet[NewestFrame] = WeakSet()


@atexit.register
def _close_readers() -> None:
    """Python ends a daemon thread wherever it is, and inside OpenCV that aborts the process."""
    readers = list(_READERS)
    for wait in (False, True):
        for reader in readers:
            reader.close(wait)
