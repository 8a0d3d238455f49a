"""How a process shows that it is alive, and how its parent notices when it is not.

The messages are those of systemd's `sd_notify`. Nodes send them to `ptz up` or to the launch file,
and `ptz up` sends them to systemd.
"""

import math
import os
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ptz_core.errors import InputError

BEAT_PERIOD = 0.5  # seconds
READY, ALIVE, STOPPING = "READY=1", "WATCHDOG=1", "STOPPING=1"
# Sent when a library is absent. As with wrong input, starting the node again would not help.
REFUSED = "ERRNO=22"
# `ptz_ros.process` answers it by printing where each thread is.
SHOW_STACKS = signal.SIGUSR1


class Patience(NamedTuple):
    """Seconds without a beat after which a process has hung."""

    waiting: float
    computing: float  # or queueing for a core, as on an overloaded machine


# A planner may compile a kernel or build its tables in a callback, which takes minutes on a Pi.
USUAL = Patience(20.0, 300.0)
# A head may be turning, and nothing in a driver's loop takes long.
OF_A_DRIVER = Patience(5.0, 10.0)
_WHILE_STARTING = Patience(30.0, math.inf)
# Seconds. A longer gap between two checks means that the checker itself stood still.
_LONGEST_STEP = 1.0


def patience_with(node_name: str) -> Patience:
    """How long this node may be silent."""
    return OF_A_DRIVER if node_name == "driver" else USUAL


def notify(*fields: str) -> None:
    """Tell whoever watches this process, if anybody does. It never waits."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = "\0" + address[1:] if address.startswith("@") else address
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.sendto("\n".join(fields).encode(errors="replace"), socket.MSG_DONTWAIT, address)


class Watchdog:
    """Listens to one node, through all its restarts, and kills it when it has hung."""

    def __init__(self, patience: Patience = USUAL) -> None:
        self._patience = patience
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.bind("")  # an abstract address, which no cleaner of files can remove
        self.environment = {"NOTIFY_SOCKET": "@" + self._socket.getsockname()[1:].decode()}
        self.watch(None)

    def watch(self, pid: int | None) -> None:
        """Turn to a process that has just started, or to none."""
        self.pid, self._checked = pid, time.monotonic()
        self.is_ready = self.was_ready = self.has_refused = self.has_hung = False
        self._patience_used = 0.0

    def listen(self) -> None:
        """Take in what the process has sent."""
        with suppress(BlockingIOError):
            while True:
                fields = self._socket.recv(4096).decode(errors="replace").split("\n")
                self.is_ready = READY in fields
                self.was_ready |= self.is_ready
                self.has_refused |= REFUSED in fields
                self._patience_used = 0.0

    def check(self) -> None:
        """Call it a few times a second. A process that has hung shows its stacks and is killed."""
        if (pid := self.pid) is None:
            return
        before, self._checked = self._checked, time.monotonic()
        patience = self._patience if self.is_ready else _WHILE_STARTING
        is_late = self._patience_used * patience.waiting > 2 * BEAT_PERIOD
        limit = patience.computing if is_late and self._computes() else patience.waiting
        step = min(self._checked - before, _LONGEST_STEP) / limit
        self._patience_used = self._patience_used + step if limit < math.inf else 0.0
        self.listen()
        if self.has_hung or self._patience_used >= 1:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL if self.has_hung else SHOW_STACKS)
            self.has_hung = True

    def ended_by_refusing(self, code: int | None) -> bool:
        """Whether the process, which has ended, refused its input before it was ever ready."""
        return (code == InputError.exit_code or self.has_refused) and not self.was_ready

    def close(self) -> None:
        """Stop listening."""
        self._socket.close()

    def _computes(self) -> bool:
        """Any thread counts, since a solver's may keep the interpreter from the main one."""
        try:
            threads = [file.read_bytes() for file in Path(f"/proc/{self.pid}/task").glob("*/stat")]
        except OSError:
            return False
        return any(stat.rpartition(b") ")[2][:1] == b"R" for stat in threads)
