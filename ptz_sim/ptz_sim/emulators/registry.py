"""Starts the emulator that a camera's `driver` section describes."""

from pathlib import Path

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.pictures.video import password_from
from ptz_core.sites.schema import DriverSection
from ptz_sim.emulators.byte_server import ByteServer
from ptz_sim.emulators.head import QUIRKS, Head
from ptz_sim.emulators.onvif import OnvifEmulator
from ptz_sim.emulators.pelco_d import PelcoDEmulator
from ptz_sim.emulators.vapix import VapixEmulator
from ptz_sim.emulators.visca import ViscaEmulator
from ptz_sim.emulators.web_server import WebServer

_Server = ByteServer | WebServer
# By protocol and place: the server that runs there, and its cameras' addresses or channels.
_RUNNING: dict[tuple[object, ...], tuple[_Server, set[int]]] = {}


def start_emulator(camera: Camera, head: Head) -> ByteServer | WebServer:
    """Cameras at one place share a server, if their addresses or channels differ."""
    spec = camera.driver
    for quirk in set(spec.quirks) - QUIRKS.keys():
        raise InputError(
            f"camera {camera.name!r}: no quirk is called {quirk!r}; quirks: {', '.join(QUIRKS)}"
        )
    if spec.host and not spec.port:
        raise InputError(f"camera {camera.name!r}: an emulator needs a `port`")
    if spec.type not in _STARTERS:
        raise InputError(f"camera {camera.name!r}: type {spec.type} has no emulator")
    head.quirks |= set(spec.quirks)
    place = (spec.type, spec.transport, spec.host, spec.port, spec.device)
    number = spec.channel or spec.address
    running, numbers = _RUNNING.get(place, (None, set()))
    if not (running and running.users) or number in numbers:
        running, numbers = None, set()
    try:
        server = _STARTERS[spec.type](spec, head, running, numbers)
    except OSError as error:
        raise InputError(
            f"camera {camera.name!r}: its emulator cannot start: {error.strerror}"
        ) from None
    server.users += server is running
    numbers.add(number)
    _RUNNING[place] = server, numbers
    return server


def _on_web(spec: DriverSection, head: Head, running: _Server | None, numbers: set[int]) -> _Server:
    host = spec.host or "127.0.0.1"
    port = spec.port or 0
    channel = spec.channel or 1
    login = (spec.username or "", password_from(spec.password_env))
    is_axis = spec.type == "vapix"
    emulator = (
        VapixEmulator(head, channel)
        if is_axis
        else OnvifEmulator(head, port, login, channel, numbers)
    )
    if isinstance(running, WebServer):
        running.channels[channel] = head, emulator.respond
        return running
    return WebServer(port, head, login, is_axis, emulator.respond, host)


def _on_line(spec: DriverSection, head: Head, running: _Server | None, _: set[int]) -> _Server:
    is_visca = spec.type == "visca"
    transport = spec.transport or ("serial" if not spec.host else "udp" if is_visca else "tcp")
    emulator = (
        ViscaEmulator(head, spec, transport == "udp") if is_visca else PelcoDEmulator(head, spec)
    )
    if isinstance(running, ByteServer):
        running.responders.append(emulator.respond)
        return running
    device = Path(spec.device) if spec.device else None
    host = spec.host or "127.0.0.1"
    return ByteServer(transport, spec.port or 0, device, emulator.respond, host, head.quirks)


def _on_mavlink(spec: DriverSection, head: Head, running: _Server | None, _: set[int]) -> _Server:
    from ptz_sim.emulators.mavlink import MavlinkEmulator  # it needs an extra

    emulator = MavlinkEmulator(head, spec)
    if isinstance(running, ByteServer):
        running.responders.append(emulator.respond)
    else:
        transport = spec.transport or ("udp" if spec.host else "serial")
        device = Path(spec.device) if spec.device else None
        host = spec.host or "127.0.0.1"
        running = ByteServer(transport, spec.port or 0, device, emulator.respond, host, head.quirks)
    running.streams.append(emulator.stream)
    return running


_STARTERS = {
    "onvif": _on_web,
    "vapix": _on_web,
    "visca": _on_line,
    "pelco-d": _on_line,
    "mavlink": _on_mavlink,
}
