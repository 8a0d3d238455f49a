"""What listens on a camera's TCP ports, by questions that carry no password."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import Enum, auto
from typing import Any, NamedTuple

import httpx

from ptz_core.errors import InputError
from ptz_driver.protocols.soap import DEVICE_PATH, call_without_login

_TIMEOUT = 1.0  # for a connection; a reply may take twice that


class Service(Enum):
    """The most promising first."""

    AXIS = auto()
    ONVIF = auto()
    WEB = auto()  # it may be either of those behind a login
    MOVED = auto()  # a web server that redirects to another port or host
    UNKNOWN = auto()  # silent, or neither HTTP nor RTSP
    RTSP = auto()
    CLOSED = auto()
    UNREACHABLE = auto()


class Port(NamedTuple):
    """One port, and what answers there."""

    number: int
    service: Service
    is_tls: bool = False
    moved_to: httpx.URL | None = None


def look_at_ports(host: str, numbers: list[int], prefers_tls: bool) -> list[Port]:
    """These ports, and those of the same host to which they redirect. The most promising first."""
    with ThreadPoolExecutor(len(numbers)) as pool:
        ports = list(pool.map(lambda number: _look_at(host, number, prefers_tls), numbers))
    for url in [port.moved_to for port in ports if port.moved_to]:
        if url.host == host.lower() and all(port.number != _port_of(url) for port in ports):
            ports.append(_look_at(host, _port_of(url), prefers_tls or url.scheme == "https"))
    return sorted(ports, key=lambda port: port.service.value)


def state_of(host: str, number: int) -> Service:
    """`UNKNOWN` for a port that is open. Nothing is sent."""
    try:
        socket.create_connection((host, number), _TIMEOUT).close()
    except (socket.gaierror, UnicodeError):
        raise InputError(f"no host is called {host[:80]!r}", key="--address") from None
    except OSError as error:
        return Service.CLOSED if isinstance(error, ConnectionError) else Service.UNREACHABLE
    return Service.UNKNOWN


def _look_at(host: str, number: int, prefers_tls: bool) -> Port:
    port = Port(number, state_of(host, number))
    if port.service is not Service.UNKNOWN:
        return port
    for scheme in ["https", "http"] if prefers_tls else ["http", "https"]:
        url = httpx.URL(scheme=scheme, host=host, port=number)
        try:
            port, is_clear = _ask_over_http(url)
        except httpx.TimeoutException:
            break  # it may be a serial server, which would pass a TLS greeting on to the heads
        except (httpx.HTTPError, httpx.InvalidURL):
            continue
        if is_clear:
            break
    if port.service in (Service.WEB, Service.UNKNOWN) and _speaks_rtsp(host, number):
        return Port(number, Service.RTSP)
    return port


def _ask_over_http(url: httpx.URL) -> tuple[Port, bool]:
    """And whether the scheme is right: a server of HTTPS may answer plain HTTP with 400."""
    reply, body = _ask("POST", url.join(DEVICE_PATH), **call_without_login("GetSystemDateAndTime"))
    is_onvif = b"Envelope" in body and (b"Fault" in body or b"TimeResponse" in body)
    port = Port(_port_of(url), Service.ONVIF if is_onvif else Service.WEB, url.scheme == "https")
    if reply.has_redirect_location:
        target = url.join(reply.headers["Location"])
        if (target.host, _port_of(target)) != (url.host, port.number):
            return port._replace(service=Service.MOVED, moved_to=target), True
    with suppress(httpx.HTTPError):
        axis = _ask("GET", url.join("/axis-cgi/com/ptz.cgi?query=limits"))[0]
        if "axis" in axis.headers.get("WWW-Authenticate", "").lower():  # the realm of its login
            return port._replace(service=Service.AXIS), True
    return port, is_onvif or reply.status_code != 400


def _ask(method: str, url: httpx.URL, **content: Any) -> tuple[httpx.Response, bytes]:
    """The reply, and the start of its body. No secret is sent, so any certificate will do."""
    content |= {"trust_env": False, "verify": False, "timeout": 2 * _TIMEOUT}
    with httpx.stream(method, url, **content) as reply:
        # Most of an envelope's first few thousand bytes only name its namespaces.
        return reply, next(reply.iter_raw(2**14), b"") if method == "POST" else b""


def _speaks_rtsp(host: str, number: int) -> bool:
    with suppress(OSError), socket.create_connection((host, number), _TIMEOUT) as link:
        link.sendall(b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n")
        reply = link.recv(1000)
        # Some web servers repeat whatever version they are given, and mean no more by it.
        return reply.startswith(b"RTSP/") and b"cseq" in reply.lower()
    return False


def _port_of(url: httpx.URL) -> int:
    return url.port or (443 if url.scheme == "https" else 80)
