"""The protocol for a camera's `driver.type`."""

from pathlib import Path

from ptz_core.camera import Camera
from ptz_core.errors import InputError
from ptz_driver.protocols.device import Device
from ptz_driver.protocols.http import Http
from ptz_driver.protocols.onvif import Onvif
from ptz_driver.protocols.pelco_d import PelcoD
from ptz_driver.protocols.vapix import Vapix
from ptz_driver.protocols.visca import Visca


def make_device(camera: Camera, folder: Path) -> Device:
    """`folder` is the site's. Nothing is sent yet."""
    spec = camera.driver
    try:
        if spec.type == "onvif":
            return Onvif(Http(spec, folder), camera.model)
        if spec.type == "vapix":
            return Vapix(Http(spec, folder))
    except InputError as error:
        raise InputError(f"camera {camera.name!r}: {error}") from None
    if spec.type in ("visca", "pelco-d"):
        return Visca(spec) if spec.type == "visca" else PelcoD(spec)
    raise InputError(
        f"camera {camera.name!r} is of type {spec.type}, which only the ROS graph can reach"
    )
