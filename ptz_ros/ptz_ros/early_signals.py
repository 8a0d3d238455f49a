"""Lets a launched node end at once, and quietly, while it is still importing its libraries."""

import os
import signal

_HELD = {signal.SIGINT, signal.SIGTERM}


def _accept_held_signals() -> None:
    """Does nothing unless `ptz_planner.tether` held them. `process.run` later takes them over."""
    if signal.pthread_sigmask(signal.SIG_BLOCK, ()) >= _HELD:
        for number in _HELD:
            signal.signal(number, lambda *_: os._exit(0))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _HELD)
