"""Network streams through PyAV, in steps: a packet is decoded, and a frame converted, on demand."""

import functools
import math
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from ptz_core.arrays import Image
from ptz_core.errors import InputError
from ptz_core.pictures._stream_relay import PORTS, Relay

_OPTIONS = {"fpsprobesize": "0"}  # measuring the rate would hold the first frames back
_RTSP = {
    "allowed_media_types": "video",
    "probesize": "32",  # the least: the description names the codec, and the decoder finds the rest
}
# Seconds. A stream that stays this far behind its own time stamps, for as long, is opened again.
_MAX_BACKLOG = 2.0
STALL_TIMEOUT = 4.0  # seconds without a picture, after which a stream has stopped
START_TIMEOUT = 30.0  # seconds to the first picture: twice what owners report of slow Dahuas
_CLOCK_DRIFT = 0.02  # of a camera's time stamps against our clock, at most
# Packets in a row. At the usual rate, that is 20 s from a key frame, and two minutes before any.
_MOST_UNDECODED, _MOST_BEFORE_A_KEY = 500, 3000
_SILENT = "was opened, but sends no picture"
_UNDECODABLE = "cannot be decoded; choose H.264, H.265 or Motion JPEG as the camera's codec"

_NEEDS_UDP: dict[str, bool] = {}  # by address; False once TCP has brought a picture


class Packet(NamedTuple):
    """One frame of a stream, still compressed."""

    arrival: float  # seconds on the monotonic clock
    data: Any  # PyAV's packet
    codec: str
    extradata: bytes | None  # what the stream's description told the decoder
    is_key: bool  # decoding can start here


class Frame:
    """A decoded picture, which is scaled and converted only when it is asked for."""

    def __init__(self, picture: Any) -> None:
        """`picture` is PyAV's frame, or a BGR array."""
        self._picture = picture
        is_array = isinstance(picture, np.ndarray)
        width, height = picture.shape[1::-1] if is_array else (picture.width, picture.height)
        self.pixels: tuple[int, int] = (width, height)

    def image(self, widest: int = 0, shape: float = 0.0) -> Image:
        """In BGR. Unless zero, `widest` limits its pixels, and `shape` is width over height."""
        width = min(widest or self.pixels[0], self.pixels[0])
        height = max(round(width / (shape or self.pixels[0] / self.pixels[1])), 1)
        picture = self._picture
        if isinstance(picture, np.ndarray):
            import cv2

            if (width, height) == self.pixels:
                return picture
            return np.asarray(cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA))
        scaler = _scaler(threading.get_ident(), picture.format.name, width, height)
        # Newer releases of PyAV would start threads for each scaler.
        options = {"threads": 1} if "threads" in (scaler.reformat.__doc__ or "") else {}
        scaled = scaler.reformat(picture, width, height, "bgr24", interpolation="AREA", **options)
        return np.ascontiguousarray(scaled.to_ndarray())


@functools.lru_cache(maxsize=64)
def _scaler(thread: int, pixel_format: str, width: int, height: int) -> Any:
    """Setting one up takes three times as long as using it. An old PyAV's keeps to one format."""
    import av

    return av.video.reformatter.VideoReformatter()


class Decoder:
    """Turns one stream's packets, in their order, into frames."""

    def __init__(self) -> None:
        self._context: Any = None
        self._undecoded, self._has_had_key = 0, False

    def decode(self, packet: Packet, is_wanted: bool = True) -> Frame | None:
        """The frame that this packet completes, if any. Raises `InputError` if none ever comes.

        A frame that is not wanted is skipped, unless later ones build on it.
        """
        import av

        if self._context is None:
            self._context = av.CodecContext.create(packet.codec, "r")
            self._context.thread_count = 1  # each further thread holds a frame back
            if packet.extradata:
                self._context.extradata = packet.extradata
        if not is_wanted and packet.codec == "mjpeg":
            return None
        try:
            frames = self._context.decode(packet.data)
        except av.error.FFmpegError:  # the next key frame mends it
            frames = []
        self._undecoded = 0 if frames else self._undecoded + 1
        if packet.is_key and not self._has_had_key:
            self._undecoded, self._has_had_key = 0, True
        if self._undecoded > (_MOST_UNDECODED if self._has_had_key else _MOST_BEFORE_A_KEY):
            raise InputError(_UNDECODABLE)
        return Frame(frames[-1]) if frames else None


def stream_packets(url: str) -> Iterator[Packet]:
    """Until the stream fails, stalls or stays behind, which raises `InputError`."""
    try:
        import av
    except ImportError:
        raise InputError("cannot be read without PyAV; run `pip install av`") from None

    # FFmpeg's own messages would print the address, password and all, and so would its errors.
    if av.logging.get_level() is not None:
        av.logging.set_level(av.logging.PANIC)
    if url.partition(":")[0].lower() not in PORTS:
        yield from _packets_from(url, {})
    # TCP comes first: a packet lost over UDP smears every frame up to the next key.
    for is_udp in [True] if _NEEDS_UDP.get(url) else [False, True]:
        with closing(Relay(url, START_TIMEOUT)) as relay:
            rtsp = _RTSP | {"rtsp_transport": "udp" if is_udp else "tcp"} if relay.is_rtsp else {}
            may_use_udp = relay.is_rtsp and not (relay.is_tls or is_udp)
            try:
                for packet in _packets_from(relay.url, relay.options | rtsp):
                    _NEEDS_UDP[url] = is_udp
                    yield packet
            except InputError as error:
                if is_udp:
                    _NEEDS_UDP.pop(url, None)
                elif may_use_udp and relay.refuses_transport:
                    continue
                elif may_use_udp and str(error) == _SILENT:
                    _NEEDS_UDP.setdefault(url, True)  # some agree to TCP, and send nothing over it
                if str(error) == _UNDECODABLE and relay.codec:
                    raise InputError(f"is in {relay.codec}, which {error}") from None
                raise InputError(relay.fault or str(error)) from None


def _packets_from(url: str, options: dict[str, str]) -> Iterator[Packet]:
    """Ends only by raising `InputError`."""
    import av

    try:
        container = av.open(url, options=_OPTIONS | options, timeout=(START_TIMEOUT, STALL_TIMEOUT))
    except av.error.ExitError:
        raise InputError(_SILENT) from None
    except av.error.FFmpegError as error:
        # These are FFmpeg's fixed words for the error's number, which never hold the address.
        raise InputError(f"cannot be opened ({error.strerror}); check the address") from None
    with container:
        if not container.streams.video:
            raise InputError("holds no pictures; check the address")
        silence = _SILENT
        try:
            for packet in _video_of(container, url.startswith("rtsp")):
                silence = "has stopped (no answer in time)"
                yield packet
        except av.error.ExitError:
            raise InputError(silence) from None
        except av.error.FFmpegError as error:
            raise InputError(f"has stopped ({error.strerror})") from None
    raise InputError("has stopped")


def _video_of(container: Any, has_stamps: bool) -> Iterator[Packet]:
    """Only RTSP has stamps to go by: for Motion JPEG over HTTP, FFmpeg makes them up."""
    stream, backlog, heard = container.streams.video[0], _BacklogWatch(), time.monotonic()
    if not getattr(stream.codec_context, "codec", None):
        raise InputError(_UNDECODABLE)
    codec, extradata = stream.codec_context.name, stream.codec_context.extradata
    for data in container.demux():
        now = time.monotonic()
        if data.stream.index != stream.index or not data.size:
            if now - heard > STALL_TIMEOUT:  # the sound goes on without the pictures
                return
            continue
        is_stamped = has_stamps and data.dts is not None
        if is_stamped and backlog.is_behind(float(data.dts * stream.time_base), now):
            raise InputError("falls behind; choose a smaller or slower stream")
        yield Packet(now, data, codec, extradata, data.is_keyframe)
        heard = time.monotonic()


class _BacklogWatch:
    """Notices frames that queue up, because the line or the decoder is too slow for them."""

    def __init__(self) -> None:
        self._stamp = self._least_delay = self._late_since = math.inf

    def is_behind(self, stamp: float, now: float) -> bool:
        if stamp <= self._stamp:  # the first frame, or one without a usable stamp
            self._least_delay = math.inf
        else:
            self._least_delay += _CLOCK_DRIFT * (stamp - self._stamp)
        self._stamp = stamp
        self._least_delay = min(self._least_delay, now - stamp)
        is_late = now - stamp - self._least_delay > _MAX_BACKLOG
        self._late_since = min(self._late_since, now) if is_late else math.inf
        return now - self._late_since > _MAX_BACKLOG
