"""The user's cache. It needs no library, so a script can use it before set-up."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """The folder that all programs share. Ours is `ptz-network` in it."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
