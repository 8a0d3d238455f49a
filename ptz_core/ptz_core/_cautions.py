"""Warnings about input that can be used, but was probably not meant or was not used whole."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ptz_core.errors import InputError, InputWarning

GATHERED = ContextVar[list[str] | None]("cautions", default=None)


def caution(cause: str, file: Path | None = None, line: int | None = None, key: str = "") -> None:
    """Give an `InputWarning`, worded as an `InputError` is."""
    text, gathered = str(InputError(cause, file, line, key)), GATHERED.get()
    if gathered is None:
        warnings.warn(text, InputWarning, stacklevel=1)
    elif text not in gathered:
        gathered.append(text)


@contextmanager
def gathered_cautions() -> Iterator[list[str]]:
    """Also lists the block's cautions. They are given even if it fails, as they may say why."""
    gathered: list[str] = []
    token = GATHERED.set(gathered)
    try:
        yield gathered
    finally:
        GATHERED.reset(token)
        for text in gathered:
            caution(text)
