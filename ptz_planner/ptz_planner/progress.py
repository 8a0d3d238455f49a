"""How a long solve keeps to its time, reports, and is cancelled."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ptz_core.errors import PtzError


class Cancelled(PtzError):
    """Raised inside a job once its `Progress.cancel` is set."""

    def __init__(self) -> None:
        super().__init__("cancelled")


@dataclass
class Progress:
    """Passed to a long job. `listener` hears each stage, and setting `cancel` ends the job.

    `deadline` is in seconds of `time.monotonic`.
    """

    listener: Callable[[str], None] = lambda _: None
    cancel: threading.Event = field(default_factory=threading.Event)
    deadline: float = math.inf

    def within(self, seconds: float) -> "Progress":
        """The same job, with a deadline no later than this."""
        return Progress(self.listener, self.cancel, min(self.deadline, time.monotonic() + seconds))

    def report(self, stage: str) -> None:
        """Tell the listener. Raises `Cancelled` once the job is."""
        self.listener(stage)
        if self.cancel.is_set():
            raise Cancelled

    @property
    def remaining(self) -> float:
        """Seconds left. Raises `Cancelled` once the job is."""
        if self.cancel.is_set():
            raise Cancelled
        return max(self.deadline - time.monotonic(), 0.0)
