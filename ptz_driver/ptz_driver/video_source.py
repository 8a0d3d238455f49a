"""A driven camera's own video."""

import itertools
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit
from weakref import WeakMethod

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.pictures._streams import Frame, Packet, stream_packets
from ptz_core.pictures.video import password_from, stream_frames, with_credentials

_NUMBERS = itertools.count(1)
# The video of virtual cameras, by address. It is made in this process, and crosses no network.
_IN_THIS_PROCESS: "dict[str, WeakMethod[Callable[[], Iterator[Image]]]]" = {}


def offer_video(frames: Callable[[], Iterator[Image]]) -> str:
    """An address at which `camera_frames` gets these frames. `frames` is a device's method.

    The address works for as long as that device exists.
    """
    url = f"virtual:{next(_NUMBERS)}"
    _IN_THIS_PROCESS[url] = WeakMethod(frames, lambda _: _IN_THIS_PROCESS.pop(url))
    return url


def camera_frames(camera: Camera, url: str) -> Iterator[Image]:
    """The BGR frames of a stream. The password goes only to the camera's own host."""
    return _offered(url) or stream_frames(_with_login(camera, url))


def camera_packets(camera: Camera, url: str) -> Iterator[Packet | Frame]:
    """As `camera_frames`, but a network stream is left for the caller to decode."""
    frames = _offered(url)
    return map(Frame, frames) if frames else stream_packets(_with_login(camera, url))


def _offered(url: str) -> Iterator[Image] | None:
    frames = offer() if (offer := _IN_THIS_PROCESS.get(url)) else None
    return frames() if frames else None


def _with_login(camera: Camera, url: str) -> str:
    spec = camera.driver
    if urlsplit(url).hostname != (spec.host or "").lower():
        return url
    # The user asked for HTTPS, so the password must not go to an unverified stream unasked.
    if spec.username and spec.https and url not in (spec.video, spec.small_video):
        raise InputError(
            "cannot be verified as HTTPS is; give its address in `video` to use it anyway"
        )
    return with_credentials(url, spec.username, password_from(spec.password_env))
