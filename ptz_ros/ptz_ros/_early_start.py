"""What a node's process needs while it is still importing its libraries."""

import gc
import os
import signal
import sys

_HELD = {signal.SIGINT, signal.SIGTERM}
USUAL_GC_THRESHOLD = gc.get_threshold()


def prepare_for_imports() -> None:
    """Call this before a node's heavy imports."""
    # `ptz_planner.tether` has held these. Until `process.run`, they end the process quietly.
    if signal.pthread_sigmask(signal.SIG_BLOCK, ()) >= _HELD:
        for number in _HELD:
            signal.signal(number, lambda *_: os._exit(0))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _HELD)
    # Collecting takes a tenth of a node's start, and frees little. `process.run` restores the rate.
    is_starting_a_module = sys.argv[:1] == ["-m"]
    if is_starting_a_module:
        gc.set_threshold(200_000)
