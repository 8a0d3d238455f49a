"""A driven camera's own video."""

import itertools
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit
from weakref import WeakMethod

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.pictures.video import password_from, stream_frames, with_credentials

_NUMBERS = itertools.count(1)
_IN_THIS_PROCESS: "dict[str, WeakMethod[Callable[[], Iterator[Image]]]]" = {}


def offer_video(frames: Callable[[], Iterator[Image]]) -> str:
    """An address at which `camera_frames` finds a device's method, while that device lives."""
    url = f"virtual:{next(_NUMBERS)}"
    _IN_THIS_PROCESS[url] = WeakMethod(frames, lambda _: _IN_THIS_PROCESS.pop(url))
    return url


def camera_frames(camera: Camera, url: str) -> Iterator[Image]:
    """The BGR frames of a stream. The password goes only to the camera's own host."""
    if (offer := _IN_THIS_PROCESS.get(url)) and (frames := offer()):
        return frames()
    spec, parts = camera.driver, urlsplit(url)
    if parts.hostname != (spec.host or "").lower():
        return stream_frames(url)
    if spec.username and spec.https and not spec.video:
        raise InputError(
            "cannot be verified as HTTPS is; give its address in `video` to use it anyway"
        )
    return stream_frames(with_credentials(url, spec.username, password_from(spec.password_env)))
