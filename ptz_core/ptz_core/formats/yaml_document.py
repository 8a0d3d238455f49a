"""YAML as plain data that remembers the line of every key.

Scalars stay text, and the schema decides what is a number. So a camera may be called `no` or
`007`, and `1e3` is a number, whichever version of YAML the author had in mind.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ptz_core._cautions import caution
from ptz_core.errors import InputError
from ptz_core.formats.files import read_text

MAX_MEGABYTES = 8
MAX_DEPTH = 20
MAX_VALUES = 300_000

Key = tuple[str | int, ...]

_NULLS = ("", "~", "null", "Null", "NULL")
_CORE_TYPES = ("str", "int", "float", "bool", "seq", "map")
_LENS_FILE_TYPES = ("opencv-matrix", "opencv-nd-matrix", "python/tuple")
_PLAIN_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{name}" for name in _CORE_TYPES + _LENS_FILE_TYPES}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class YamlDocument:
    """A YAML file whose top is a mapping. `data` holds it, with every scalar as text."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        """`text` stands in for what the file holds."""
        self.path = path
        self._lines: dict[Key, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._value_count = 0
        self._open_key: Key = ()
        text = read_text(path, MAX_MEGABYTES) if text is None else text
        text = re.sub(r"^%YAML[: ]1\.0\b", "", text)  # OpenCV's first line, which is not YAML
        # Text pasted from a web page has no-break spaces where YAML needs plain ones.
        self.data = self._parse(text.replace("\N{NO-BREAK SPACE}", " "))

    def line_of(self, key: Key) -> int:
        """The line of the key or, if it is absent or behind an alias, of its nearest parent."""
        while key and key not in self._lines:
            key = key[:-1]
        return self._lines.get(key, 1)

    def error(self, key: Key, cause: str, line: int | None = None) -> InputError:
        """An error, for the caller to raise, that names this file, the key and its line."""
        return InputError(cause, self.path, line or self.line_of(key), name_of(key))

    def caution(self, key: Key, cause: str) -> None:
        """Give an `InputWarning` that names this file, the key and its line."""
        caution(str(self.error(key, cause)))

    def _parse(self, text: str) -> dict[str, Any]:
        events = yaml.parse(text, Loader=_LOADER)
        documents = []
        try:
            for event in events:
                if isinstance(event, yaml.DocumentStartEvent):
                    content = self._read_value(next(events), events, ())
                    if content is not None:
                        documents.append(content)
                    if len(documents) > 1:
                        raise self.error((), "a second YAML document starts here", _line(event))
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error, text) from None
        except yaml.reader.ReaderError as error:
            character = chr(error.character)
            line = text[: text.find(character)].count("\n") + 1
            raise self.error((), f"control character {character!r} is not allowed", line) from None
        if not documents:
            raise self.error((), "the file is empty")
        if not isinstance(documents[0], dict):
            raise self.error((), "expected `key: value` lines")
        return documents[0]

    def _syntax_error(self, error: yaml.MarkedYAMLError, text: str) -> InputError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if "".join(text.split("\n")[line - 1 : line]).lstrip(" ").startswith("\t"):
            cause += "; indent with spaces, not tabs"
        return self.error(self._open_key, cause, line)

    def _read_value(self, event: Any, events: Iterator[Any], key: Key) -> Any:
        self._lines.setdefault(key, _line(event))
        if len(key) > MAX_DEPTH:
            raise self.error(key[:2], f"nested deeper than {MAX_DEPTH} levels", _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self.error(key, "this alias has no finished anchor above it")
            anchored, size = self._anchors[event.anchor]
            self._count(size, key)
            return anchored
        if event.tag not in _PLAIN_TAGS:
            raise self.error(key, "YAML tags are not supported; quote text that starts with `!`")

        count_before = self._value_count
        self._count(1, key)
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._read_mapping(events, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._read_value(item, events, (*key, len(value))))
        else:
            value = None if event.implicit[0] and event.value in _NULLS else event.value
        if event.anchor:
            self._anchors[event.anchor] = (value, self._value_count - count_before)
        return value

    def _read_mapping(self, events: Iterator[Any], parent: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(parent, "a key must be plain text", _line(event))
            key = self._open_key = (*parent, event.value)
            if event.value in mapping:
                first = self._lines[key]
                raise self.error(key, f"repeated key, first given on line {first}", _line(event))
            self._lines[key] = _line(event)
            mapping[event.value] = self._read_value(next(events), events, key)
        self._open_key = parent

        merged = mapping.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                raise self.error((*parent, "<<"), "only mappings can be merged")
            mapping = source | mapping
        return mapping

    def _count(self, values: int, key: Key) -> None:
        self._value_count += values
        if self._value_count > MAX_VALUES:
            raise self.error(key, f"more than {MAX_VALUES:,} values once aliases are expanded")


def name_of(key: Key) -> str:
    """A key as messages show it, such as `cameras[0].name`."""
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in key)
    return name.removeprefix(".")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
