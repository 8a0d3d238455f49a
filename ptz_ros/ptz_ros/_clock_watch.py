"""Compares each source's stamps with the node's clock, so that no source sets the time."""

from builtin_interfaces.msg import Time

from ptz_ros.conversions import from_stamp
from ptz_ros.site_node import SiteNode

# Seconds. Trackers and pose histories take a step back of more than the first for a new clock.
# The second allows for a detector that needs a few seconds for a picture.
_MOST_EARLY, _MOST_LATE = 1.0, 3.0


def describe_skew(ahead: float) -> str:
    """What is wrong with messages that are stamped so many seconds after the node's time."""
    if ahead > 0:
        return f"are stamped {ahead:,.1f} s ahead of this machine's clock; check the sender's clock"
    return (
        f"are stamped {-ahead:,.1f} s behind this machine's clock; "
        "they come late, or the sender's clock is wrong"
    )


class ClockWatch:
    """Watches one kind of message, such as `boxes`, and warns of each source that is out of step.

    `faults` says what is wrong with each such source. Its names must come from the site file.
    """

    def __init__(self, node: SiteNode, kind: str, most_late: float = _MOST_LATE) -> None:
        self.faults: dict[str, str] = {}
        self._node, self._kind, self._most_late = node, kind, most_late

    def time_of(self, source: str, stamp: Time) -> float | None:
        """The stamp in seconds, or None if it cannot be right. A stamp of zero means now."""
        now = self._node.seconds()
        time = from_stamp(stamp) or now
        # A source near a limit would otherwise be in and out of step by turns.
        share = 0.5 if source in self.faults else 1.0
        # A simulated clock reads zero until it is first heard.
        if not now or -share * self._most_late <= time - now <= share * _MOST_EARLY:
            self.faults.pop(source, None)
            return time
        self.faults[source] = f"its {self._kind} {describe_skew(time - now)}"
        self._node.warn(f"{source}: {self.faults[source]}")
        return None
