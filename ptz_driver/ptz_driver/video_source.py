"""A driven camera's own video."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.pictures.video import password_from, stream_frames, with_credentials


def camera_frames(camera: Camera, url: str) -> Iterator[Image]:
    """The BGR frames of a stream. The password goes only to the camera's own host."""
    spec, parts = camera.driver, urlsplit(url)
    if parts.hostname != (spec.host or "").lower():
        return stream_frames(url)
    if spec.username and spec.https and not spec.video:
        raise InputError(
            "cannot be verified as HTTPS is; give its address in `video` to use it anyway"
        )
    return stream_frames(with_credentials(url, spec.username, password_from(spec.password_env)))
