"""Runs a program so that it ends with the process that started it, however that one ends.

    python -IS tether.py PARENT_PID [--node] PROGRAM [ARGUMENT...]

`ros2 launch` leaves its children running when it gets SIGTERM (ros2/launch issue 666) or SIGKILL.
This file uses the standard library alone, so that it starts in milliseconds.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1


def _become(parent: int, command: list[str]) -> None:
    if command[0] == "--node":
        command = command[1:]
        # Held until `ptz_ros._early_start` takes them, so that Python prints no traceback.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and a program inherits that
    if os.getppid() == parent:
        os.execvp(command[0], command)


if __name__ == "__main__":
    _become(int(sys.argv[1]), sys.argv[2:])
