"""The viewer node's parameters."""

from dataclasses import dataclass

from ptz_core.settings import Settings, setting


@dataclass(frozen=True)
class ViewerSettings(Settings):
    """Where the browser view listens."""

    host: str = setting("127.0.0.1", "Address to listen on. Whoever reaches it can steer.")
    port: int = setting(8080, "The first port to try; 0 for any.", (0, 65535))
