"""Reading files as people save them, and writing them all or not at all."""

import codecs
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ptz_core.errors import InputError
from ptz_core.formats._run_files import recall, remember

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    """The whole file. Raises `InputError` if it cannot be read or is over the limit.

    In a node, the site and the files that it names are as they were when the run began.
    """
    if (kept := recall(path)) is not None:
        return kept
    limit = max_megabytes * 2**20
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {_reason(error)}", path) from None
    if len(content) > limit:
        raise InputError(f"is larger than the limit of {max_megabytes} MB", path)
    remember(path, content)
    return content


def read_text(path: Path, max_megabytes: int) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with every line end as a line feed."""
    content = read_bytes(path, max_megabytes)
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"is not valid {encoding} text; save it as UTF-8", path, line) from None
    if "\0" in text:
        raise InputError("is not a text file", path)
    # DOS programs end a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def encoding_of(content: bytes) -> str:
    """The encoding of a text file, by its byte order mark or its content."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a draft to write to, which replaces `path` only if the block succeeds.

    The draft is made on entry, so an unwritable path fails before any long work.
    """
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError("cannot be written: it is not a regular file", path)
    draft = target.with_name(f".ptz-{secrets.token_hex(6)}{path.suffix}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot be written: {_reason(error)}", path) from None
    try:
        yield draft
        with draft.open("rb") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
