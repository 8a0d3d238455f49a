"""The environment in which nodes run: where ROS is, and whom they can hear."""

import importlib.util
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ptz_core.errors import InputError, PtzError
from ptz_core.extras import missing_extra
from ptz_planner.bringup import ENVIRONMENT
from ptz_tools.message_build import (
    build_messages,
    fingerprint,
    is_built,
    message_sources,
    with_prefix,
)

# Domains above 101 would use Linux's ephemeral ports.
_PRIVATE_DOMAINS = range(60, 102)


def node_environment() -> dict[str, str]:
    """Builds the messages into the user's cache if this Python lacks them."""
    if importlib.util.find_spec("rclpy") is None:
        raise missing_extra("ros")
    environment = with_prefix(ENVIRONMENT | dict(os.environ), Path(sys.prefix))
    sources = message_sources()
    if sources and not is_built(sources, Path(sys.prefix)):
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        prefix = cache / "ptz-network" / fingerprint(sources)[:16]
        build_messages(sources, prefix)
        environment = with_prefix(environment, prefix)
    return environment


@contextmanager
def discovery_settings(isolated: bool) -> Iterator[dict[str, str]]:
    """ROS variables for one run. It stays on this machine unless the user has said otherwise.

    Without a ROS_DOMAIN_ID it takes domain 0, or a free one if another run holds that.
    """
    reach = (
        "LOCALHOST" if isolated else os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    )
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": reach}
    if os.environ.get("ROS_DISTRO") == "humble" and reach == "LOCALHOST":
        settings["ROS_LOCALHOST_ONLY"] = "1"  # it does not know the newer variable
    if isolated:
        settings["ROS_STATIC_PEERS"] = ""
    elif chosen := os.environ.get("ROS_DOMAIN_ID"):
        if not (chosen.isdecimal() and int(chosen) <= 232):
            raise InputError(f"must be 0 to 232, not {chosen!r}", key="ROS_DOMAIN_ID")
        yield settings | {"ROS_DOMAIN_ID": chosen}
        return
    with socket.socket(socket.AF_UNIX) as claim:
        for domain in _PRIVATE_DOMAINS if isolated else (0, *_PRIVATE_DOMAINS):
            try:
                # The kernel frees an abstract address however its owner ends.
                claim.bind(f"\0ptz-network-domain-{domain}")
            except OSError:
                continue
            yield settings | {"ROS_DOMAIN_ID": str(domain)}
            return
    raise PtzError("no ROS domain is free; set ROS_DOMAIN_ID")
