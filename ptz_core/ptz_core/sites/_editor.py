"""Adds to the text of a site file, and leaves every other line and comment as it is."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from ptz_core.sites.writer import is_example


@dataclass
class _Span:
    """Where a value stands in the text. A mapping's `parts` are its keys and values in turn."""

    start: int
    end: int
    text: str | None = None  # of a scalar
    is_flow: bool = False
    parts: list["_Span"] = field(default_factory=list)

    def value_of(self, key: str) -> "_Span | None":
        pairs = zip(self.parts[::2], self.parts[1::2], strict=False)
        return next((value for name, value in pairs if name.text == key), None)


def inline(value: Any) -> str:
    """As YAML on one line, quoted wherever it needs to be."""
    options: dict[str, Any] = {"default_flow_style": True, "sort_keys": False, "width": math.inf}
    if isinstance(value, str) and not value.isprintable():
        options["default_style"] = '"'
    return yaml.safe_dump([value], allow_unicode=True, **options).strip()[1:-1]


def with_entry(
    text: str, section: str, name: str | None, entry: Mapping[str, Any], remarks: Mapping[str, str]
) -> str:
    """With one more entry in a list or, given its `name`, in a mapping. Remarks become comments."""
    lines = [
        f"{key}: {inline(value)}" + (f"  # {remarks[key]}" if key in remarks else "")
        for key, value in entry.items()
    ]
    if name is None:
        block, flow = [f"- {lines[0]}", *(f"  {line}" for line in lines[1:])], inline(dict(entry))
    else:
        block = [f"{inline(name)}:", *(f"  {line}" for line in lines)]
        flow = f"{inline(name)}: {inline(dict(entry))}"
    whole = f"[{flow}]" if name is None else f"{{{flow}}}"

    root = _outline(text)
    found, margin = root.value_of(section), _margin_of(text, root.parts[0].start)
    if found is None and root.is_flow:
        return _in_brackets(text, root, f"{section}: {whole}")
    if found is None:
        return _below(text, root.end, margin, [f"{section}:", *(f"  {line}" for line in block)])
    if found.parts and found.is_flow:
        return _in_brackets(text, found, flow)
    if found.parts:
        return _below(text, found.end, _margin_of(text, found.parts[0].start), block)
    emptied = text[: found.start] + f" {whole}" * root.is_flow + text[found.end :]
    return emptied if root.is_flow else _below(emptied, found.start, margin + "  ", block)


def without_example_cameras(text: str) -> str:
    """The text less its example cameras. Any in brackets stay, as their line may hold more."""
    cameras = _outline(text).value_of("cameras")
    for camera in reversed(cameras.parts if cameras and not cameras.is_flow else []):
        mark = camera.value_of("example")
        if mark and is_example({"example": mark.text}):
            start = text.rfind("\n", 0, text.rfind("-", 0, camera.start)) + 1
            text = text[:start] + text[_line_end(text, camera.end) :]
    return text


def _outline(text: str) -> _Span:
    """The text must be a valid site's, which limits its depth."""
    events = yaml.parse(text.replace("\N{NO-BREAK SPACE}", " "), Loader=yaml.SafeLoader)
    return _span_of(next(e for e in events if isinstance(e, yaml.MappingStartEvent)), events)


def _span_of(event: Any, events: Iterator[Any]) -> _Span:
    span = _Span(event.start_mark.index, event.end_mark.index, getattr(event, "value", None))
    if isinstance(event, yaml.CollectionStartEvent):
        span.is_flow = bool(event.flow_style)
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            span.parts.append(_span_of(inner, events))
        # A block's end is marked only at the next key, after any comments.
        span.end = _span_of(inner, events).end if span.is_flow else span.parts[-1].end
    return span


def _margin_of(text: str, index: int) -> str:
    line = text[text.rfind("\n", 0, index) + 1 : index]
    return " " * (len(line) - len(line.lstrip()))


def _line_end(text: str, index: int) -> int:
    return text.find("\n", index - 1) + 1 or len(text)


def _below(text: str, index: int, margin: str, lines: list[str]) -> str:
    end = _line_end(text, index)
    above = text[:end].removesuffix("\n")
    return "".join([above, "\n", *(f"{margin}{line}\n" for line in lines), text[end:]])


def _in_brackets(text: str, collection: _Span, item: str) -> str:
    end = collection.parts[-1].end
    return f"{text[:end]}, {item}{text[end:]}"
