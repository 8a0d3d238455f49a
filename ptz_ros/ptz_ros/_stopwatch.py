"""The time by which a watchdog goes."""

import threading
import time

from rclpy.node import Node


class Stopwatch:
    """Called, it gives seconds that pass as the graph's do. Any thread may call it.

    It stands still while simulated time does. Unlike the graph's clock, it never steps back.
    """

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock() if node.get_parameter("use_sim_time").value else None
        self._lock, self._latest, self._passed = threading.Lock(), 0.0, 0.0

    def __call__(self) -> float:
        if self._clock is None:
            return time.monotonic()
        with self._lock:
            before, self._latest = self._latest, self._clock.now().nanoseconds / 1e9
            if before:  # a simulated clock reads zero until it is first heard
                self._passed += max(self._latest - before, 0.0)
            return self._passed
