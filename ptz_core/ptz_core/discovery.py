"""The variables of a run's nodes, above all whom they can hear. Every package's tests use them."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from ptz_core.errors import InputError, PtzError

# Domains above 101 would use Linux's ephemeral ports.
_PRIVATE_DOMAINS = range(60, 102)
# Each process is small, and thread pools that spin while idle would starve the others.
FRUGAL_LIBRARIES = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}


@contextmanager
def discovery_settings(isolated: bool) -> Iterator[dict[str, str]]:
    """ROS variables for one run. It stays on this machine unless the user has said otherwise.

    Without a ROS_DOMAIN_ID it takes domain 0, or a free one if another run holds that.
    """
    chosen_reach = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    reach = "LOCALHOST" if isolated else chosen_reach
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
