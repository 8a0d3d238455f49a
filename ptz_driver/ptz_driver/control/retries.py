"""When to try a camera again. Cameras lock an account after a few refused logins."""

from ptz_core.pictures._stream_login import LOGIN_PAUSES
from ptz_driver.protocols.device import Forbidden, WrongPassword

_FAILURES_TO_RECONNECT = 3
_LONGEST_PAUSE = 3.0
_LONGEST_URGENT_PAUSE = 0.5


class Retries:
    """Counts what has gone wrong since the last cycle that went well."""

    def __init__(self) -> None:
        self.is_connected = self.has_connected = self.has_given_up = False
        self.failures = self.refused_logins = 0

    def connected(self) -> None:
        """Note a connection. The password, if there is one, is then known to have worked."""
        self.is_connected = self.has_connected = True

    def succeeded(self) -> None:
        """Note that a whole cycle went well."""
        self.failures = self.refused_logins = 0

    def failed(self, error: Exception, is_urgent: bool, took: float = 0.0) -> float:
        """Note an error after `took` seconds, and return the seconds to wait.

        It `is_urgent` while the head may be turning.
        """
        self.failures += 1
        if isinstance(error, WrongPassword):
            self.refused_logins += 1
            tries = 2 if isinstance(error, Forbidden) else 1
            self.has_given_up = not self.has_connected and self.refused_logins >= tries
            if is_urgent:
                return min(0.05 * 2.0 ** min(self.refused_logins, 20), LOGIN_PAUSES[-1])
            return LOGIN_PAUSES[min(self.refused_logins, len(LOGIN_PAUSES)) - 1]
        self.is_connected &= self.failures < _FAILURES_TO_RECONNECT
        if self.is_connected:
            return 0.02
        # A silent camera holds a shared line while we wait for it, so it gets only a share of it.
        longest = _LONGEST_URGENT_PAUSE if is_urgent else _LONGEST_PAUSE
        return min(max(0.05 * 2.0 ** min(self.failures, 10), 4 * took), longest)
