"""Asking for what the flags left out, where somebody is there to answer."""

import math
import re
import sys
from pathlib import Path

import typer

from ptz_core.errors import InputError


def can_ask() -> bool:
    """Whether somebody is at a terminal to answer."""
    return sys.stdin is not None and sys.stdin.isatty()


def ask(question: str, default: str | None = None, is_secret: bool = False) -> str:
    """The user's answer. A secret is not echoed."""
    return str(typer.prompt(question, default, hide_input=is_secret, err=True)).strip()


def numbers_in(text: str, count: int, flag: str) -> list[float]:
    """Numbers parted by commas or spaces. A single one may have a decimal comma."""
    words = [text.replace(",", ".")] if count == 1 else re.split(r"[,;\s]+", text.strip("[]() "))
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(math.isfinite(n) and abs(n) <= 1e7 for n in numbers):
        wanted = "a number" if count == 1 else f"{count} numbers, separated by commas"
        raise InputError(f"needs {wanted}, not {text[:60]!r}", key=flag)
    return numbers


def ask_numbers(question: str, count: int) -> list[float]:
    """Asks again after a slip."""
    while True:
        try:
            return numbers_in(ask(question), count, "")
        except InputError as error:
            print(f"that {error}", file=sys.stderr)


def confirm_overwriting(path: Path) -> None:
    """Raise `InputError` if the file exists, unless the user agrees to replace it."""
    if not (path.exists() or path.is_symlink()):
        return
    if not (can_ask() and typer.confirm(f"{path} exists. Replace it?", err=True)):
        raise InputError("exists already; choose another --output, or give --force", path)
