"""Lists the ONVIF cameras that answer a WS-Discovery probe on this machine's networks."""

import socket
import struct
import time
import uuid
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from ptz_core.errors import PtzError
from ptz_driver.protocols.device import DeviceError
from ptz_driver.protocols.soap import NAMESPACES, parse

_GROUP = ("239.255.255.250", 3702)
_MOST_CAMERAS = 2000
# Older cameras answer only to the first type, and some newer ones only to the second.
_TYPES = ("dn:NetworkVideoTransmitter", "tds:Device")
_PROBE = (
    '<?xml version="1.0" encoding="UTF-8"?>'
    '<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"'
    ' xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"'
    ' xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery"'
    f' xmlns:dn="http://www.onvif.org/ver10/network/wsdl" xmlns:tds="{NAMESPACES["tds"]}">'
    "<s:Header><a:MessageID>{id}</a:MessageID>"
    "<a:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To>"
    "<a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/Probe</a:Action></s:Header>"
    "<s:Body><d:Probe><d:Types>{type}</d:Types></d:Probe></s:Body></s:Envelope>"
)


class _Answer(NamedTuple):
    address: str  # as `ptz camera add --address` takes it
    name: str
    hardware: str


def discover_cameras(seconds: float) -> list[_Answer]:
    """The ONVIF cameras that answer a WS-Discovery probe within so many seconds."""
    probes = [_PROBE.format(id=uuid.uuid4().urn, type=kind).encode() for kind in _TYPES]
    found: dict[str, _Answer] = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        for _ in range(2):  # a datagram may be lost
            _send_everywhere(link, probes)
            deadline = time.monotonic() + seconds / 2
            while (left := deadline - time.monotonic()) > 0 and len(found) < _MOST_CAMERAS:
                link.settimeout(left)
                with suppress(OSError, DeviceError, ValueError):
                    reply, (host, _) = link.recvfrom(65535)
                    if answer := _answer_in(reply, host):
                        found.setdefault(answer.address, answer)
    return sorted(found.values())


def _send_everywhere(link: socket.socket, probes: list[bytes]) -> None:
    """Cameras are often on a second network card, which the default route does not reach."""
    sent = 0
    for index, _ in socket.if_nameindex():
        with suppress(OSError):  # it is down
            link.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, struct.pack("8xi", index))
            sent += sum(link.sendto(probe, _GROUP) for probe in probes)
    if not sent:
        raise PtzError("no network interface could send the probe")


def _answer_in(reply: bytes, host: str) -> _Answer | None:
    """The host is the sender's, since cameras often name one that only they can reach."""
    match = parse(reply).find(".//{*}ProbeMatch")
    if match is None or b"onvif" not in reply.lower():  # printers and PCs answer too
        return None
    urls = [urlsplit(word) for word in match.findtext("{*}XAddrs", "").split()]
    urls.sort(key=lambda url: (url.hostname != host, url.scheme != "http"))
    scheme, port = (urls[0].scheme, urls[0].port) if urls else ("http", None)
    scopes = match.findtext("{*}Scopes", "").split()

    def scope(kind: str) -> str:
        prefix = f"onvif://www.onvif.org/{kind}/"
        words = " ".join(unquote(s.removeprefix(prefix)) for s in scopes if s.startswith(prefix))
        return "".join(filter(str.isprintable, words))[:60]

    address = "https://" * (scheme == "https") + host + (f":{port}" if port else "")
    return _Answer(address, scope("name"), scope("hardware"))
