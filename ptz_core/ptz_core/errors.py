"""Failures that a user can act on, shown without a traceback."""

from pathlib import Path


class PtzError(Exception):
    """Something went wrong that is not the fault of the input."""

    exit_code = 1


class InputError(PtzError):
    """A file, flag or request is wrong. The message names the place and the cause."""

    exit_code = 2

    def __init__(
        self, cause: str, file: Path | None = None, line: int | None = None, key: str = ""
    ) -> None:
        self.cause, self.file, self.line, self.key = cause, file, line, key
        place = ":".join(str(part) for part in (file, line) if part is not None)
        super().__init__(": ".join(part for part in (place, key, cause) if part))


class MissingDependency(PtzError):
    """A library is absent. The message says how to get it."""


class InputWarning(UserWarning):
    """A file can be used, but holds something that looks like a mistake or that was left out."""
