"""The environment in which nodes run: where ROS is, and whom they can hear."""

import importlib.util
import os
import sys
from pathlib import Path

from ptz_core._cache import cache_folder
from ptz_core.discovery import FRUGAL_LIBRARIES
from ptz_core.discovery import discovery_settings as discovery_settings
from ptz_core.extras import missing_extra
from ptz_tools.message_build import (
    build_messages,
    fingerprint,
    is_built,
    message_sources,
    with_prefix,
)


def node_environment() -> dict[str, str]:
    """Builds the messages into the user's cache if this Python lacks them."""
    if importlib.util.find_spec("rclpy") is None:
        raise missing_extra("ros")
    environment = with_prefix(FRUGAL_LIBRARIES | dict(os.environ), Path(sys.prefix))
    sources = message_sources()
    if sources and not is_built(sources, Path(sys.prefix)):
        prefix = cache_folder() / "ptz-network" / fingerprint(sources)[:16]
        build_messages(sources, prefix)
        environment = with_prefix(environment, prefix)
    return environment
