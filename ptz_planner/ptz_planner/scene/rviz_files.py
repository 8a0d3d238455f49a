"""RViz layouts on disk. RViz saves to the file that it opened, so that file must last."""

import atexit
import shutil
import tempfile
import time
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path

import yaml

from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output, read_text

Notify = Callable[[str], None]

_MAX_MEGABYTES = 2
_MAX_DEPTH = 200  # RViz saves the whole TF tree, nested


def check_layout(path: Path) -> None:
    """Raise `InputError` unless the file is a layout. RViz would just open an empty window."""
    depth, is_layout = 0, False
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        for event in yaml.parse(read_text(path, _MAX_MEGABYTES), loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MAX_DEPTH:
                raise InputError(f"is nested deeper than the limit of {_MAX_DEPTH}", path)
            is_layout |= depth == 1 and getattr(event, "value", "") == "Visualization Manager"
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", "it has a control character")
        raise InputError(f"is not valid YAML: {problem}", path, mark and mark.line + 1) from None
    if not is_layout:
        raise InputError("is not an RViz layout: it has no `Visualization Manager`", path)


def offer_layout(path: Path, text: str, notify: Notify) -> Path:
    """Write the layout to `path`, unless the user has saved one there. Returns the file to open."""
    try:
        if _holds_users_layout(path, notify):
            notify(f"RViz opens your saved layout; delete {path} to have one fitted again")
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(path) as draft:
            draft.write_text(_signed(text), encoding="utf-8")
    except (OSError, InputError):
        notify(f"{path} cannot be written, so keep changes to the layout with Save Config As")
        folder = tempfile.mkdtemp(prefix="ptz-rviz-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = Path(folder) / path.name
        path.write_text(text, encoding="utf-8")
    return path


def _holds_users_layout(path: Path, notify: Notify) -> bool:
    """A file that cannot be used is set aside, never overwritten."""
    if not path.exists():
        return False
    try:
        check_layout(path)
    except InputError as error:
        kept = path.rename(path.with_name(f"{path.name}.{time.time_ns()}.kept"))
        notify(f"{error}; it is kept as {kept.name}, and a new layout is fitted")
        return False
    text = read_text(path, _MAX_MEGABYTES)
    return text != _signed(text.partition("\n")[2])


def _signed(text: str) -> str:
    """RViz drops the comment when it saves, and an edit by hand no longer matches it."""
    checksum = sha256(text.encode()).hexdigest()[:16]
    return f"# Fitted again at each start, until you save or edit it. {checksum}\n{text}"
