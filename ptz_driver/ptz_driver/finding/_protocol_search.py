"""Finds which protocol a camera speaks, by questions that move nothing."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError, PtzError
from ptz_driver.finding._likeliest_cause import Failure, has_spoken, label_of, likeliest_cause
from ptz_driver.finding._ports import Port, Service, look_at_ports, state_of
from ptz_driver.protocols.device import (
    Abilities,
    Device,
    DeviceError,
    Unreachable,
    Unsupported,
    WrongPassword,
)
from ptz_driver.protocols.registry import make_device

_SEARCHED = ("onvif", "vapix", "visca", "pelco-d")
_WEB = ("onvif", "vapix")
# Where makers put ONVIF, by their users' reports. RTSP's port only shows that a camera is there.
_WEB_PORTS = (80, 8000, 8080, 8899, 2020, 8999, 5000, 888, 88, 85, 81, 2000, 6688, 8081, 10080, 554)
_TLS_PORTS = (443, 8443)
_TAKEN = (Service.AXIS, Service.ONVIF, Service.WEB, Service.MOVED, Service.RTSP)
_VISCA_PORTS = {"udp": 52381, "tcp": 5678, "udp-raw": 1259}
_POSITION_TRIES, _STARTING_PAUSE = 3, 1.0
_PASSWORD = re.compile(r"@|pass(w(or)?d)?=|pwd=", re.IGNORECASE)

_Keys = dict[str, Any]


class Contact(NamedTuple):
    """A protocol that a camera answered, and what it can do."""

    keys: _Keys  # of the site file's `driver`
    abilities: Abilities


def keys_of_address(address: str) -> _Keys:
    """From a host, `host:port`, a camera's web or RTSP address, or a serial device."""
    if _PASSWORD.search(address):  # the message must not repeat it
        raise InputError(
            "must hold no password; use --username and --password-env", key="--address"
        )
    if address.startswith("/"):
        return {"device": address}
    if re.fullmatch(r"[0-9a-fA-F]*(:[0-9a-fA-F]*){2,}", address):
        return {"host": address}
    try:
        url = urlsplit(address if "://" in address else f"//{address}")
        host, port = url.hostname, url.port
    except ValueError:
        host = port = None
    if not host or port == 0 or url.scheme not in ("", "http", "https", "rtsp", "rtsps"):
        raise InputError("must be a host, host:port, a URL or a serial device", key="--address")
    if url.scheme.startswith("rtsp"):
        return {"host": host, "video": address}
    return (
        {"host": host}
        | ({"port": port} if port else {})
        | ({"https": True} if url.scheme == "https" else {})
    )


def find_protocol(
    camera: Camera, given: _Keys, protocol: str | None, folder: Path, say: Callable[[str], None]
) -> Contact:
    """Raises `WrongPassword` at the first refusal, since more tries could lock the account.

    A camera that tells its position in no protocol gets `position: pictures`.
    """
    ports = _ports_of(given, protocol)
    failures: list[Failure] = []
    by_pictures = None
    for keys, port in _ways_to_try(given, protocol, ports):
        if by_pictures and port and port.service is not Service.AXIS:
            continue  # a web server has answered, and the next could count as a failed login
        say(f"trying {label_of(keys)}")
        try:
            contact = _contact(camera, keys, folder, is_named=bool(protocol))
        except WrongPassword as error:
            if by_pictures or any(map(has_spoken, failures)):
                break
            raise WrongPassword(f"{label_of(keys)}: {error}") from None
        except DeviceError as error:
            failures.append(Failure(keys, error, port))
            continue
        if contact.keys.get("position") == given.get("position") or protocol:
            return contact
        by_pictures = by_pictures or contact
    if by_pictures:
        return by_pictures
    place = given.get("host") or given["device"]
    raise PtzError(f"no PTZ camera was found at {place}: {likeliest_cause(place, ports, failures)}")


def _contact(camera: Camera, keys: _Keys, folder: Path, is_named: bool) -> Contact:
    """With a position if the camera tells one, and else by pictures if it speaks the protocol."""
    kind = keys["type"]
    if keys.get("position") == "pictures":
        if kind == "pelco-d" and not is_named:
            raise Unreachable("give --protocol pelco-d for a head that never answers")
        if kind == "pelco-d" and "port" in keys:  # silence is all that we would hear of it
            port = look_at_ports(keys["host"], [keys["port"]], prefers_tls=False)[0]
            if port.service in _TAKEN:
                raise Unsupported(f"port {port.number} speaks HTTP or RTSP, and not Pelco-D")
        return _connect(camera, keys, folder)
    try:
        return _connect(camera, keys, folder)
    except WrongPassword:
        raise
    except DeviceError as error:
        is_silent = isinstance(error, Unreachable) and kind != "onvif"
        if (
            kind not in _SEARCHED
            or "`steps_per_degree`" in str(error)  # it has a position, in another unit
            or (not is_named and (is_silent or kind == "pelco-d"))
        ):
            raise
        try:
            contact = _contact(camera, keys | {"position": "pictures"}, folder, is_named)
        except Unreachable:
            raise error from None
        if not isinstance(error, Unsupported):  # it may have been a passing fault
            with suppress(DeviceError):
                return _connect(camera, keys, folder)
        return contact


def _connect(camera: Camera, keys: _Keys, folder: Path) -> Contact:
    device = make_device(replace(camera, driver=type(camera.driver)(**keys)), folder)
    with closing(device):
        abilities = device.connect()
        if keys.get("position") != "pictures":
            _await_position(device, must_come=keys["type"] == "onvif")
        return Contact(keys, abilities)


def _await_position(device: Device, must_come: bool) -> None:
    """One lost reply, or a camera that is just starting, must not pass for having no position."""
    for is_last in [False] * (_POSITION_TRIES - 1) + [True]:
        try:
            if device.position() is not None or not must_come:
                return
        except DeviceError as error:
            if is_last or isinstance(error, WrongPassword):
                raise
        else:
            time.sleep(_STARTING_PAUSE)
    raise Unsupported("the camera does not report its position")


def _ports_of(given: _Keys, protocol: str | None) -> list[Port]:
    if "device" in given or protocol not in (None, *_WEB):
        return []
    prefers_tls = bool(given.get("https") or given.get("certificate"))
    usual = _TLS_PORTS if prefers_tls else (*_WEB_PORTS, *_TLS_PORTS)
    return look_at_ports(
        given["host"], [given["port"]] if "port" in given else [*usual], prefers_tls
    )


def _ways_to_try(
    given: _Keys, protocol: str | None, ports: list[Port]
) -> Iterator[tuple[_Keys, Port | None]]:
    wanted = [protocol] if protocol else list(_SEARCHED)
    if "device" in given or (protocol and protocol not in _SEARCHED):
        kinds = [kind for kind in wanted if protocol or kind not in _WEB]
        yield from (({"type": kind} | given, None) for kind in kinds)
        return

    def over_http(*services: Service) -> Iterator[tuple[_Keys, Port]]:
        for port in (port for port in ports if port.service in services):
            is_tls = port.is_tls or bool(given.get("https") or given.get("certificate"))
            keys = {key: value for key, value in given.items() if key != "port"}
            keys |= {"https": True} if is_tls else {}
            keys |= {} if port.number == (443 if is_tls else 80) else {"port": port.number}
            # An Axis keeps separate accounts for ONVIF, and has none of them when new.
            order = _WEB[::-1] if port.service is Service.AXIS else _WEB
            yield from (({"type": kind} | keys, port) for kind in order if kind in wanted)

    yield from over_http(Service.AXIS, Service.ONVIF, Service.WEB)
    is_taken = "port" in given and any(port.service in _TAKEN for port in ports)
    if not (given.get("https") or is_taken):
        yield from ((keys, None) for keys in _ways_without_login(given, wanted))
    # A slow camera may be behind it. A port that nobody named is not worth the wait.
    if "port" in given or not any(port.service in _TAKEN for port in ports):
        yield from over_http(Service.UNKNOWN)


def _ways_without_login(given: _Keys, wanted: list[str]) -> Iterator[_Keys]:
    host, port = given["host"], given.get("port")
    plain = {key: value for key, value in given.items() if key not in ("username", "password_env")}
    for transport, number in _VISCA_PORTS.items() if "visca" in wanted else ():
        if transport != "tcp" or state_of(host, port or number) is Service.UNKNOWN:
            yield {"type": "visca"} | plain | {"transport": transport, "port": port or number}
    if wanted == ["pelco-d"] or ("pelco-d" in wanted and port):
        yield {"type": "pelco-d"} | plain | {"transport": "tcp"}
