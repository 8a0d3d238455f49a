"""Finds which protocol a camera speaks, by questions that move nothing."""

import re
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import httpx

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError, PtzError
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
_WEB_PORTS = (80, 8000, 8080, 8899, 2020, 8999)  # where makers put ONVIF
_VISCA_PORTS = {"udp": 52381, "tcp": 5678, "udp-raw": 1259}
_CONNECT_TIMEOUT = 1.0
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
    """Raises `WrongPassword` at the first refusal, since more tries could lock the account."""
    failures = []
    for keys in _ways_to_try(given, protocol):
        label = " ".join(str(keys[key]) for key in ("type", "transport", "port") if key in keys)
        say(f"trying {label}")
        try:
            return _contact(camera, keys, folder, is_named=bool(protocol))
        except WrongPassword as error:
            raise WrongPassword(f"{label}: {error}") from None
        except DeviceError as error:
            failures.append(f"\n  {label}: {error}")
            if "CERTIFICATE" in str(error) and isinstance(error, Unreachable):
                raise PtzError(f"{error}. Give the camera's own with --certificate") from None
    place = given.get("host") or given["device"]
    raise PtzError(
        f"no PTZ camera was found at {place}" + ("".join(failures) or ": no port is open")
    )


def _contact(camera: Camera, keys: _Keys, folder: Path, is_named: bool) -> Contact:
    """With a position if the camera tells one, and else by pictures if it speaks the protocol."""
    kind = keys["type"]
    if keys.get("position") == "pictures":
        if kind == "pelco-d" and not is_named:
            raise Unreachable("silence proves nothing; give --protocol pelco-d")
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
        return _connect(camera, keys | {"position": "pictures"}, folder)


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


def _ways_to_try(given: _Keys, protocol: str | None) -> Iterator[_Keys]:
    wanted = [protocol] if protocol else list(_SEARCHED)
    if "device" in given or (protocol and protocol not in _SEARCHED):
        kinds = [kind for kind in wanted if protocol or kind in ("visca", "pelco-d")]
        yield from ({"type": kind} | given for kind in kinds)
        return
    host, port = given["host"], given.get("port")
    usual = 443 if given.get("https") else 80
    web = [kind for kind in wanted if kind in ("onvif", "vapix")]
    for number in (
        ([port] if port else [usual] if given.get("https") else _WEB_PORTS) if web else []
    ):
        if _is_open(host, number):
            keys = given | ({"port": number} if number != usual else {})
            # An Axis keeps separate accounts for ONVIF, and has none of them when new.
            order = web[::-1] if len(web) > 1 and _is_axis(keys, number) else web
            yield from ({"type": kind} | keys for kind in order)
    if given.get("https"):
        return
    plain = {key: value for key, value in given.items() if key not in ("username", "password_env")}
    for transport, number in _VISCA_PORTS.items() if "visca" in wanted else ():
        if transport != "tcp" or _is_open(host, port or number):
            yield {"type": "visca"} | plain | {"transport": transport, "port": port or number}
    if "pelco-d" in wanted and port and _is_open(host, port):
        yield {"type": "pelco-d"} | plain | {"transport": "tcp"}


def _is_open(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), _CONNECT_TIMEOUT).close()
    except (socket.gaierror, UnicodeError):
        raise InputError(f"no host is called {host[:80]!r}", key="--address") from None
    except OSError:
        return False
    return True


def _is_axis(keys: _Keys, port: int) -> bool:
    """By the realm of its login. Nothing is sent but the question, so any certificate will do."""
    scheme, path = "https" if keys.get("https") else "http", "/axis-cgi/com/ptz.cgi"
    url = httpx.URL(scheme=scheme, host=keys["host"], port=port, path=path, query=b"query=position")
    options: _Keys = {"trust_env": False, "verify": False, "timeout": 2 * _CONNECT_TIMEOUT}
    with suppress(httpx.HTTPError), httpx.stream("GET", url, **options) as reply:
        return "axis" in reply.headers.get("WWW-Authenticate", "").lower()
    return False
