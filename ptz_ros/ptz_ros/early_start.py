"""What a node's process needs while it is still importing its libraries."""

import gc
import os
import signal
import sys

_HELD = {signal.SIGINT, signal.SIGTERM}
_USUAL_GC_THRESHOLD = gc.get_threshold()


def _prepare_for_imports() -> None:
    _accept_held_signals()
    # Collecting takes a tenth of a node's start, and frees little. `process.run` restores the rate.
    is_starting_a_module = sys.argv[:1] == ["-m"]
    if is_starting_a_module:
        gc.set_threshold(200_000)


def _accept_held_signals() -> None:
    """Ends at once, and quietly, on those that `ptz_planner.tether` held, until `process.run`."""
    if signal.pthread_sigmask(signal.SIG_BLOCK, ()) >= _HELD:
        for number in _HELD:
            signal.signal(number, lambda *_: os._exit(0))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _HELD)
