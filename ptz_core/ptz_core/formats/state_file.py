"""What a node keeps across restarts: a small versioned JSON file."""

import json
import os
import time
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

from ptz_core.errors import InputError
from ptz_core.formats._run_files import part_of_the_run
from ptz_core.formats.files import atomic_output, read_text

FORMAT = 1
MAX_MEGABYTES = 32


def state_folder(site_file: Path, namespace: str) -> Path:
    """The folder under `ROS_HOME` for a site in an absolute namespace. It may not exist yet."""
    home = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros")
    place = f"{site_file.resolve()} {namespace}".encode()
    return home / "ptz_network" / f"{site_file.stem}-{sha256(place).hexdigest()[:8]}"


def save_state(path: Path, content: dict[str, Any]) -> None:
    """Write the content and the format's number atomically, making the folder if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(path) as draft:
            draft.write_text(json.dumps({"format": FORMAT} | content, allow_nan=False))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def has_state(path: Path) -> bool:
    """Whether there is such a file. Unlike `Path.exists`, a failing disk makes it say no."""
    return os.path.exists(path)  # noqa: PTH110


def restore_state(path: Path, restore: Callable[[dict[str, Any]], None]) -> None:
    """Pass the file's content to `restore`, if there is a file.

    An unusable one is set aside, never overwritten, and `InputError` says so.
    """
    if not has_state(path):
        return
    try:
        with part_of_the_run(False):  # a node that starts again needs the newest
            content = json.loads(read_text(path, MAX_MEGABYTES))
        if content["format"] != FORMAT:
            raise InputError(f"has format {content['format']}, not {FORMAT}")
        restore(content)
    except (InputError, ValueError, LookupError, TypeError, RecursionError) as error:
        cause = error.cause if isinstance(error, InputError) else "is damaged"
        try:
            kept = path.rename(path.with_name(f"{path.name}.{time.time_ns()}.kept"))
            cause += f"; it is kept as {kept.name}, and this starts afresh"
        except OSError as refusal:
            cause += f", and cannot be set aside: {refusal.strerror}; this starts afresh"
        raise InputError(cause, path) from None
