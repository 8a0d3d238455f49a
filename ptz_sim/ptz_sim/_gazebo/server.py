"""A Gazebo server in a child process, which moves only when it is told to.

`systems/lockstep.cc` is the other end. Poses are x, y, z and a quaternion with w first.
"""

import ctypes
import os
import re
import secrets
import signal
import socket
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ptz_core._cache import cache_folder
from ptz_core.arrays import Floats, Image
from ptz_core.errors import PtzError
from ptz_sim._gazebo.installation import LIBRARY, PROGRAM, Gazebo
from ptz_sim._gazebo.world_files import FIGURES_FOLDER, WORLD

_PR_SET_PDEATHSIG = 1
_TURN = 0.25  # seconds of waiting between calls of `meanwhile`
# Gazebo takes a walker's id as an unsigned number.
_ID_RANGE = 2**64


class State(NamedTuple):
    """What Gazebo has after a step: positions by joint, and poses by model and by walker."""

    joints: dict[str, float]
    heads: dict[str, Floats]
    walkers: dict[int, Floats]


class Server:
    """Runs the world that `write_world` put in a folder. Close it, or it ends with this process.

    Each method raises `PtzError` if Gazebo has ended, or is silent for `patience` seconds.
    Until then, it calls `meanwhile` a few times a second, with the seconds that it has waited.
    """

    def __init__(
        self,
        gazebo: Gazebo,
        folder: Path,
        patience: float = 60.0,
        meanwhile: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        self._patience, self._meanwhile, self._received = patience, meanwhile, bytearray()
        self._failed: PtzError | None = None
        systems, parent, prctl = gazebo.systems(), os.getpid(), ctypes.CDLL(None).prctl
        environment = gazebo.environment() | {
            "GZ_SIM_SYSTEM_PLUGIN_PATH": str(systems),
            # Nothing goes through gz-transport, so no other Gazebo need hear of this one.
            "GZ_IP": "127.0.0.1",
            "GZ_PARTITION": f"ptz-{secrets.token_hex(8)}",
            "GZ_TRANSPORT_IMPLEMENTATION": "zeromq",
            "HOME": str(folder),  # for its logs
            "XDG_CACHE_HOME": str(cache_folder()),  # for its compiled shaders
        }
        for name in ("DISPLAY", "GZ_RELAY"):
            environment.pop(name, None)

        def end_with_parent() -> None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() != parent:
                os._exit(0)

        command = [systems / PROGRAM, systems / LIBRARY, folder / WORLD, folder / FIGURES_FOLDER]
        self._log = folder / "gazebo.log"
        self._link, other_end = socket.socketpair()
        self._link.settimeout(_TURN)
        with other_end, self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [*command, str(other_end.fileno())],
                env=environment,
                stdin=other_end.fileno(),
                stdout=log,
                stderr=log,
                pass_fds=[other_end.fileno()],
                start_new_session=True,  # Ctrl-C is for us to act on
                preexec_fn=end_with_parent,
            )

    def close(self) -> None:
        """End Gazebo, which has nothing to save."""
        self._process.kill()
        self._process.wait()
        self._link.close()

    def check(self) -> None:
        """Raise if Gazebo has ended, without asking it anything."""
        if self._failed or self._process.poll() is not None:
            raise self._failed or self._ending()

    def step(
        self,
        count: int,
        setpoints: Mapping[tuple[str, str], float],
        mounts: Mapping[str, Floats],
        walkers: Mapping[int, Floats],
    ) -> State:
        """Take so many steps, toward setpoints by model and joint, and to these poses."""
        lines = [f"joint {model} {joint} {float(at)!r}" for (model, joint), at in setpoints.items()]
        lines += [f"mount {model} {_words(pose)}" for model, pose in mounts.items()]
        lines += [f"walker {n % _ID_RANGE} {len(b)} {_words(b)}" for n, b in walkers.items()]
        self._send("\n".join([*lines, f"step {count}"]))
        state, ids = State({}, {}, {}), {str(n % _ID_RANGE): n for n in walkers}
        while (words := self._line()) != ["done"]:
            kind, name, *values = words
            if kind == "joint":
                state.joints[name] = float(values[0])
            elif kind == "head":
                state.heads[name] = np.array(values, float)
            else:
                state.walkers[ids[name]] = np.array(values, float)
        return state

    def picture(self, model: str, sensor: str) -> Image:
        """What that camera sees now, in BGR."""
        self._send(f"picture {model}::head::{sensor}")
        width, height = map(int, self._line())
        self._wait_until(lambda: len(self._received) >= 3 * width * height)
        rgb, self._received = np.frombuffer(self._received, np.uint8), bytearray()
        return np.ascontiguousarray(rgb.reshape(height, width, 3)[..., ::-1])

    def _send(self, request: str) -> None:
        self.check()
        unsent = bytearray(f"{request}\n".encode())

        def send_some() -> bool:
            del unsent[: self._link.send(unsent, socket.MSG_NOSIGNAL)]
            return True

        self._wait_until(lambda: not unsent, send_some)

    def _line(self) -> list[str]:
        self._wait_until(lambda: b"\n" in self._received)
        end = self._received.index(b"\n")
        line = self._received[:end].decode()
        del self._received[: end + 1]
        return line.split()

    def _receive_some(self) -> bool:
        self._received += (chunk := self._link.recv(2**20))
        return bool(chunk)

    def _wait_until(
        self, is_done: Callable[[], bool], attempt: Callable[[], bool] | None = None
    ) -> None:
        waited = 0.0  # counted in turns, so that a machine that stood still is not blamed on Gazebo
        while not is_done():
            try:
                if not (attempt or self._receive_some)():
                    raise self._ending()
            except TimeoutError:
                if (waited := waited + _TURN) >= self._patience:
                    raise self._failure(f"did not answer for {self._patience:g} s") from None
                try:
                    self._meanwhile(waited)
                except PtzError as error:  # the request stays half done, so no other may follow
                    self._failed = error
                    raise
            except ConnectionError:
                raise self._ending() from None

    def _ending(self) -> PtzError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        code = self._process.returncode or 0
        with suppress(ValueError):
            return self._failure(f"was ended by {signal.Signals(-code).name}")
        return self._failure(f"ended with code {code}")

    def _failure(self, what: str) -> PtzError:
        self.close()
        log = re.sub(r"\x1b\[[\d;]*m", "", self._log.read_text(errors="replace"))  # its colours
        said = [line for line in log.splitlines() if not line.startswith("Warning [Utils.cc")][-8:]
        heading = f"Gazebo {what}" + (". It said:" if said else "")
        self._failed = PtzError("\n  ".join([heading, *said]))
        return self._failed


def _words(values: Floats) -> str:
    return " ".join(map(repr, values.ravel().tolist()))
