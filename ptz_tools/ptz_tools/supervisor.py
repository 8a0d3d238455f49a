"""Runs child processes, relays what they print, and leaves none behind."""

import ctypes
import os
import selectors
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from typing import IO, cast

from typing_extensions import Self

from ptz_tools._forking import Fork, can_fork

_PR_SET_PDEATHSIG = 1
_GRACE = 5.0  # seconds that a child has to end before it is killed
_RESTARTS_PER_MINUTE = 3


class Supervisor:
    """Child processes by name. As a context manager, it ends them all on leaving."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.processes: dict[str, subprocess.Popen[bytes] | Fork] = {}
        self._environment = environment
        self._restarts: dict[str, list[float]] = {}
        self._selector = selectors.DefaultSelector()
        self._prctl = ctypes.CDLL(None).prctl

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._selector.close()

    def start(
        self,
        name: str,
        command: Sequence[str],
        niceness: int = 0,
        environment: dict[str, str] | None = None,
        module: str = "",
    ) -> None:
        """Start a child, which the kernel ends should this process be killed.

        `environment` adds to the supervisor's. If the command runs a Python `module` that this
        process has loaded, the child may be a fork, which shares it.
        """
        parent, environment = os.getpid(), self._environment | (environment or {})

        def prepare() -> None:
            # Ctrl-C reaches only us, and the kernel tells the child if we are killed.
            os.setpgid(0, 0)
            self._prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
            if os.getppid() != parent:
                os._exit(0)
            os.nice(niceness)

        process: subprocess.Popen[bytes] | Fork
        if can_fork(module):
            process = Fork(module, command, environment, prepare)
        else:
            process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                preexec_fn=prepare,
            )
        assert process.stdout
        self.processes[name] = process
        self._selector.register(process.stdout, selectors.EVENT_READ, (name, bytearray()))

    def restart(self, name: str) -> bool:
        """Start an ended child again, unless it keeps dying."""
        now, process = time.monotonic(), self.processes[name]
        recent = [when for when in self._restarts.get(name, []) if now - when < 60]
        if len(recent) >= _RESTARTS_PER_MINUTE:
            return False
        self._restarts[name] = [*recent, now]
        self.start(name, cast(Sequence[str], process.args))
        return True

    def lines(self, timeout: float) -> Iterator[tuple[str, str]]:
        """Whole lines that the children have printed, waiting up to `timeout` for the first."""
        for key, _ in self._selector.select(timeout):
            name, pending = key.data
            chunk = os.read(key.fd, 2**16)
            if not chunk:
                self._selector.unregister(key.fileobj)
                cast(IO[bytes], key.fileobj).close()
            *whole, pending[:] = (pending + (chunk or b"\n")).split(b"\n")
            yield from ((name, line.decode(errors="replace")) for line in whole if line)

    def ended(self) -> dict[str, int]:
        """Exit codes of the children that have ended."""
        return {name: code for name, p in self.processes.items() if (code := p.poll()) is not None}

    def stop(self) -> list[tuple[str, str]]:
        """End every child, by force if need be. Returns their last lines."""
        for process in self.processes.values():
            process.terminate()
            process.send_signal(signal.SIGCONT)  # a frozen one could not act on it
        deadline = time.monotonic() + _GRACE
        last_lines: list[tuple[str, str]] = []
        while time.monotonic() < deadline and (
            self._selector.get_map() or len(self.ended()) < len(self.processes)
        ):
            last_lines += self.lines(0.05)
        for process in self.processes.values():
            process.kill()
            process.wait()
        for key in list(self._selector.get_map().values()):
            self._selector.unregister(key.fileobj)
            cast(IO[bytes], key.fileobj).close()
        return last_lines
