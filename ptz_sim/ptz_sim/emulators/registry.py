"""Starts the emulator that a camera's `driver` section describes."""

from pathlib import Path

from ptz_core.camera import Camera
from ptz_core.errors import InputError
from ptz_core.video import password_from
from ptz_sim.emulators.byte_server import ByteServer
from ptz_sim.emulators.head import QUIRKS, Head
from ptz_sim.emulators.onvif import OnvifEmulator
from ptz_sim.emulators.pelco_d import PelcoDEmulator
from ptz_sim.emulators.vapix import VapixEmulator
from ptz_sim.emulators.visca import ViscaEmulator
from ptz_sim.emulators.web_server import WebServer


def start_emulator(camera: Camera, head: Head) -> ByteServer | WebServer:
    spec = camera.driver
    for quirk in set(spec.quirks) - QUIRKS.keys():
        raise InputError(
            f"camera {camera.name!r}: no quirk is called {quirk!r}; quirks: {', '.join(QUIRKS)}"
        )
    if spec.host and not spec.port:
        raise InputError(f"camera {camera.name!r}: an emulator needs a `port`")
    head.quirks |= set(spec.quirks)
    port, login = spec.port or 0, (spec.username or "", password_from(spec.password_env))
    try:
        if spec.type == "onvif":
            return WebServer(port, head, login, False, OnvifEmulator(head, port, login).respond)
        if spec.type == "vapix":
            return WebServer(port, head, login, True, VapixEmulator(head).respond)
        transport = spec.transport or (
            "serial" if not spec.host else "udp" if spec.type == "visca" else "tcp"
        )
        protocol = (
            ViscaEmulator(head, spec, transport == "udp")
            if spec.type == "visca"
            else PelcoDEmulator(head, spec)
        )
        return ByteServer(
            transport, port, Path(spec.device) if spec.device else None, protocol.respond
        )
    except OSError as error:
        raise InputError(
            f"camera {camera.name!r}: its emulator cannot start: {error.strerror}"
        ) from None
