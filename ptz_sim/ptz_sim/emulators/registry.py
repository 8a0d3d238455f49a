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
from ptz_sim.emulators.web_server import Responder, WebServer

_Server = ByteServer | WebServer
_ON_WEB, _ON_LINE = ("onvif", "vapix"), ("visca", "pelco-d", "mavlink")
# By protocol and place: the server that runs there, and its cameras' addresses or channels.
_RUNNING: dict[tuple[object, ...], tuple[_Server, set[int]]] = {}


def start_emulator(camera: Camera, head: Head) -> ByteServer | WebServer:
    """Cameras at one place share a server, if their addresses or channels differ."""
    spec = camera.driver
    name = f"camera {camera.name!r}"
    for quirk in set(spec.quirks) - QUIRKS.keys():
        raise InputError(f"{name}: no quirk is called {quirk!r}; quirks: {', '.join(QUIRKS)}")
    if spec.host and not spec.port:
        raise InputError(f"{name}: an emulator needs a `port`")
    if spec.type not in _ON_WEB + _ON_LINE:
        raise InputError(f"{name}: type {spec.type} has no emulator")
    head.quirks |= set(spec.quirks)
    place = (spec.type, spec.transport, spec.host, spec.port, spec.device)
    number = spec.channel or spec.address
    running, numbers = _RUNNING.get(place, (None, set()))
    if not (running and running.users) or number in numbers:
        running, numbers = None, set()
    start = _on_web if spec.type in _ON_WEB else _on_line
    try:
        server = start(spec, head, running, numbers)
    except OSError as error:
        raise InputError(f"{name}: its emulator cannot start: {error.strerror}") from None
    server.users += server is running
    numbers.add(number)
    _RUNNING[place] = server, numbers
    return server


def _on_web(spec: DriverSection, head: Head, running: _Server | None, numbers: set[int]) -> _Server:
    host = spec.host or "127.0.0.1"
    port = spec.port or 0
    channel = spec.channel or 1
    login = (spec.username or "", password_from(spec.password_env))
    if is_axis := spec.type == "vapix":
        respond: Responder = VapixEmulator(head, channel).respond
    else:
        respond = OnvifEmulator(head, port, login, channel, numbers).respond
    if isinstance(running, WebServer):
        running.channels[channel] = head, respond
        return running
    return WebServer(port, head, login, is_axis, respond, host)


def _on_line(spec: DriverSection, head: Head, running: _Server | None, _: set[int]) -> _Server:
    over_network = "tcp" if spec.type == "pelco-d" else "udp"
    transport = spec.transport or (over_network if spec.host else "serial")
    streams = []
    if spec.type == "visca":
        respond = ViscaEmulator(head, spec, transport == "udp").respond
    elif spec.type == "pelco-d":
        respond = PelcoDEmulator(head, spec).respond
    else:
        from ptz_sim.emulators.mavlink import MavlinkEmulator  # it needs an extra

        autopilot = MavlinkEmulator(head, spec)
        respond, streams = autopilot.respond, [autopilot.stream]
    if isinstance(running, ByteServer):
        running.responders.append(respond)
    else:
        device = Path(spec.device) if spec.device else None
        host = spec.host or "127.0.0.1"
        running = ByteServer(transport, spec.port or 0, device, respond, host, head.quirks)
    running.streams += streams
    return running
