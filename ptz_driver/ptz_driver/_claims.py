"""One driver for each real camera. Two would undo each other's moves.

A claim is an abstract socket, which the kernel frees however its owner ends. It holds on one
machine, or within one container's network.
"""

import errno
import hashlib
import ipaddress
import os
import socket
import struct
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from typing_extensions import Self

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.protocols import PROTOCOLS, protocol_of
from ptz_core.errors import InputError

# `ptz up` holds the claims of its driver, so that they last through the driver's restarts.
_HELD_BY_PARENT = "PTZ_CAMERAS_CLAIMED_BY"
_LOOKUP_TIME = 1.0  # seconds for all host names together


class CameraInUse(InputError):
    """Another process drives the camera."""


def is_real(camera: Camera) -> bool:
    """Whether it is reached by a protocol over a network or a serial line."""
    return camera.driver.type in PROTOCOLS and protocol_of(camera.driver.type).has_link


class Claims:
    """Claims the real ones among these cameras until closed. Raises `CameraInUse`."""

    def __init__(self, cameras: Iterable[Camera]) -> None:
        self._held: dict[str, socket.socket] = {}
        is_held = os.environ.get(_HELD_BY_PARENT) == str(os.getppid())
        real = [camera for camera in cameras if is_real(camera) and not is_held]
        aliases = _addresses_of({camera.driver.host for camera in real if camera.driver.host})
        try:
            for camera in real:
                for name in _names_of(camera, aliases):
                    self._claim(name, camera)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def environment(self) -> dict[str, str]:
        """What lets a child of this process drive the cameras."""
        return {_HELD_BY_PARENT: str(os.getpid())} if self._held else {}

    def add(self, camera: Camera, place: str) -> None:
        """Claim a head that has no address, by whatever else tells it from others."""
        self._claim(_name_of(place), camera)

    def close(self) -> None:
        """Give the cameras up."""
        while self._held:
            self._held.popitem()[1].close()

    def _claim(self, name: str, camera: Camera) -> None:
        if name in self._held:
            return
        claim = self._held[name] = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(name)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            raise CameraInUse(
                f"camera {camera.name!r} is already driven by a running {_holder_of(name)}"
            ) from None
        claim.listen()  # so that a rival can ask who we are


def claimed_for_a_command(camera: Camera) -> Claims:
    """For a command that moves one camera by itself."""
    try:
        return Claims([camera])
    except CameraInUse as error:
        advice = f"Stop that first, or steer through the site by its action {camera.ros_name}/move"
        raise CameraInUse(f"{error}. {advice}") from None


def _names_of(camera: Camera, aliases: dict[str, set[str]]) -> list[str]:
    """The same head has the same names, whatever a site file calls it."""
    spec, protocol = camera.driver, protocol_of(camera.driver.type)
    head = getattr(spec, protocol.head_key, None) or 1
    if spec.host and spec.transport != "serial":
        port = None if spec.port in protocol.usual_ports else spec.port
        places = [f"{host} {port}" for host in sorted(aliases[spec.host])]
    else:
        places = [os.path.realpath(str(spec.device))]
    return [_name_of(f"{place} {head}") for place in places]


def _name_of(place: str) -> str:
    return f"\0ptz-network-camera-{hashlib.sha256(os.fsencode(place)).hexdigest()}"


def _addresses_of(hosts: set[str]) -> dict[str, set[str]]:
    """Each host's own name, and the addresses that it is found to have within a moment."""
    found: dict[str, set[str]] = {host: set() for host in hosts}

    def look_up(host: str) -> None:
        with suppress(OSError, UnicodeError):
            found[host] = {str(entry[4][0]) for entry in socket.getaddrinfo(host, None)}

    lookups = []
    for host in hosts:
        try:
            found[host] = {str(ipaddress.ip_address(host))}
        except ValueError:
            lookups.append(threading.Thread(target=look_up, args=(host,), daemon=True))
            lookups[-1].start()
    deadline = time.monotonic() + _LOOKUP_TIME
    for lookup in lookups:
        lookup.join(max(deadline - time.monotonic(), 0))
    return {host: found[host] | {host.lower().rstrip(".")} for host in hosts}


def _holder_of(name: str) -> str:
    with suppress(OSError), socket.socket(socket.AF_UNIX) as link:
        link.setblocking(False)
        link.connect(name)
        pid, _, _ = struct.unpack("3i", link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        words = Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")
        is_command = b"camera" in words and b"up" not in words
        return f"{'`ptz camera` command' if is_command else 'site'}, process {pid}"
    return "site"
