"""The protocol for a camera's `driver.type`."""

from pathlib import Path
from typing import Any

from ptz_core._parts import blamed_on, blaming, load_part
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.protocols import PROTOCOLS, protocol_of
from ptz_core.errors import InputError
from ptz_core.formats.validation import Section, wrong_option
from ptz_core.formats.yaml_document import YamlDocument
from ptz_core.sites.site import Site
from ptz_driver.protocols.device import Device, DeviceError


def make_device(camera: Camera, folder: Path) -> Device:
    """The device for a camera's `driver`. `folder` is the site file's. Nothing is sent yet."""
    if camera.driver.type not in PROTOCOLS:
        raise InputError(
            f"camera {camera.name!r} is of type {camera.driver.type}, "
            "which only the ROS graph can reach"
        )
    try:
        if problem := _wrong_option(camera):
            raise InputError(problem[1], key=f"driver.options.{problem[0]}")
        path = protocol_of(camera.driver.type).device_class
        with blamed_on("protocol", path, InputError, DeviceError):
            device: Device = _device_class(camera).for_camera(camera, folder)
        return blaming(device, "protocol", DeviceError)
    except InputError as error:
        raise InputError(f"camera {camera.name!r}: {error}") from None


def check_options(site: Site) -> None:
    """Refuse a wrong key in any camera's `driver.options`, with its line in the site file."""
    for index, camera in enumerate(site.cameras.values()):
        if problem := _wrong_option(camera):
            key = ("cameras", index, "driver", "options", problem[0])
            raise YamlDocument(site.path).error(key, problem[1])


def _device_class(camera: Camera) -> Any:
    name = protocol_of(camera.driver.type).device_class
    return load_part("protocol", name, "for_camera") if name else None


def _wrong_option(camera: Camera) -> tuple[str, str] | None:
    """The key, and what is wrong with it."""
    if not camera.driver.options:
        return None
    schema: Any = getattr(_device_class(camera), "Options", Section)
    return wrong_option(schema, camera.driver.options, camera.driver.type)
