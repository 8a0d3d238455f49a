"""Room for the middleware's datagrams, for which rclpy has no setting.

When a dozen nodes start at once, Linux's usual 200 kB loses a fifth of what they tell each other,
and DDS takes seconds to repeat that.
"""

import os
import socket
from contextlib import suppress
from pathlib import Path

_FIRST_PORT, _PORTS_PER_DOMAIN = 7400, 250  # from the RTPS standard
_USUAL = 212_992  # bytes: Linux's default
_BYTES = 4 * 2**20  # a limit, and no allocation; `net.core.rmem_max` may lower it


def widen_receive_buffers(domain: int) -> None:
    """Of this process's UDP sockets in the domain, unless somebody has chosen a larger size."""
    size, first = (socket.SOL_SOCKET, socket.SO_RCVBUF), _FIRST_PORT + _PORTS_PER_DOMAIN * domain
    for file in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            if not file.is_socket():
                continue
            with socket.socket(fileno=os.dup(int(file.name))) as link:
                port = link.getsockname()[1] if link.proto == socket.IPPROTO_UDP else 0
                if 0 <= port - first < _PORTS_PER_DOMAIN and link.getsockopt(*size) <= _USUAL:
                    link.setsockopt(*size, _BYTES)
