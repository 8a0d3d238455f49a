"""Finds which protocol a camera speaks, by questions that move nothing."""

import re
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import httpx

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError, PtzError
from ptz_driver.protocols.device import Abilities, DeviceError, Unreachable, WrongPassword
from ptz_driver.protocols.registry import make_device

_SEARCHED = ("onvif", "vapix", "visca", "pelco-d")
_WEB_PORTS = (80, 8000, 8080, 8899, 2020, 8999)  # where makers put ONVIF
_VISCA_PORTS = {"udp": 52381, "tcp": 5678, "udp-raw": 1259}
_CONNECT_TIMEOUT = 1.0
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
        device = make_device(replace(camera, driver=type(camera.driver)(**keys)), folder)
        try:
            abilities = device.connect()
            device.position()
            return Contact(keys, abilities)
        except WrongPassword as error:
            raise WrongPassword(f"{label}: {error}") from None
        except DeviceError as error:
            failures.append(f"\n  {label}: {error}")
            if "CERTIFICATE" in str(error) and isinstance(error, Unreachable):
                raise PtzError(f"{error}. Give the camera's own with --certificate") from None
        finally:
            device.close()
    place = given.get("host") or given["device"]
    raise PtzError(
        f"no PTZ camera was found at {place}" + ("".join(failures) or ": no port is open")
    )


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
