"""Lets a loop end in order when a signal asks for that."""

import signal
from collections.abc import Iterable


def catch_stop_signals(numbers: Iterable[int]) -> list[int]:
    """A list that gains each of these signals as it comes. Under `nohup`, a hang-up does not."""
    signals: list[int] = []
    for number in numbers:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _: signals.append(received))
    return signals
