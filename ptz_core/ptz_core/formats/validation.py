"""Checks a YAML document against a pydantic schema, and words what is wrong.

Only what pydantic 1.10 and 2 share is used, because rosdep installs 1.10 on Ubuntu 24.04.
"""

import difflib
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, ValidationError, confloat, conint

from ptz_core.errors import InputError
from ptz_core.formats.yaml_document import Key, YamlDocument

if TYPE_CHECKING:
    Number = float
    Positive = float
    NonNegative = float
    Fraction = float
    Count = int
    PixelCount = int
else:
    Number = confloat(ge=-1e7, le=1e7, allow_inf_nan=False)
    Positive = confloat(ge=1e-6, le=1e7, allow_inf_nan=False)
    NonNegative = confloat(ge=0, le=1e7, allow_inf_nan=False)
    Fraction = confloat(ge=0, le=1, allow_inf_nan=False)
    Count = conint(ge=0, le=2**31 - 1)
    PixelCount = conint(ge=16, le=16384)

_UNKNOWN_KEY = ("extra_forbidden", "value_error.extra")
_MISSING = ("missing", "value_error.missing")
_NOT_A_MAPPING = ("model_type", "dict_type", "type_error.dict")
_NOT_A_LIST = ("list_type", "tuple_type", "type_error.list", "type_error.tuple")
_NOT_FINITE = ("nan", "inf", "infinity")

Schema = TypeVar("Schema", bound=BaseModel)


class Section(BaseModel, extra="forbid"):
    """A mapping that refuses unknown keys."""

    def given(self, key: str) -> Any:
        """The value of a key, or None if the file leaves it out."""
        is_new_pydantic = hasattr(self, "model_fields_set")
        keys = self.model_fields_set if is_new_pydantic else self.__fields_set__
        return getattr(self, key) if key in keys else None


def validate(document: YamlDocument, schema: type[Schema]) -> Schema:
    """Return the typed document, or raise its first problem. A key left blank counts as absent."""
    while True:
        try:
            return schema(**document.data)
        except ValidationError as error:
            problems = error.errors()
        # A mistyped key also makes the right one missing; the mistake is the one to show.
        problem = min(
            problems, key=lambda p: (p["type"] not in _UNKNOWN_KEY, document.line_of(p["loc"]))
        )
        if problem["type"] in _UNKNOWN_KEY:
            raise _unknown_key(document, schema, problem["loc"])
        if not sum(_drop_if_blank(document.data, p["loc"]) for p in problems):
            raise _wrong_value(document, problem["loc"], problem["type"], problem["msg"])


def wrong_option(schema: Any, options: dict[str, Any], owner: str) -> tuple[str, str] | None:
    """The first key of `options` that the schema of type `owner` refuses, and the cause."""
    known = list(schema.model_fields if hasattr(schema, "model_fields") else schema.__fields__)
    for key in options:
        if key not in known:
            return key, f"unknown key; type {owner} has {', '.join(known) or 'none'}"
    try:
        schema(**options)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] in _MISSING:
            return str(first["loc"][0]), "this key is required"
        return str(first["loc"][0]), first["msg"].replace("Input should", "must")
    return None


def _drop_if_blank(data: Any, key: Key) -> bool:
    parent = _value_at(data, key[:-1])
    if isinstance(parent, dict) and parent.get(key[-1], "") is None:
        del parent[key[-1]]
        return True
    return False


def _unknown_key(document: YamlDocument, schema: Any, key: Key) -> InputError:
    known = list(_keys_of(schema, key[:-1]))
    close = difflib.get_close_matches(str(key[-1]).lower(), known, n=1)
    advice = f"did you mean `{close[0]}`?" if close else f"expected one of {', '.join(known)}"
    return document.error(key, f"unknown key; {advice}")


def _wrong_value(document: YamlDocument, key: Key, kind: str, message: str) -> InputError:
    value = _value_at(document.data, key)
    if kind in _MISSING and isinstance(key[-1], int):
        return document.error(key[:-1], f"too few values: only {key[-1]} given")
    if kind in _MISSING:
        return document.error(key, "this key is required")
    if kind in _NOT_A_MAPPING:
        return document.error(key, "expected `key: value` pairs")
    if kind in _NOT_A_LIST:
        return document.error(key, "expected a list")
    if not isinstance(value, str):
        return document.error(key, message[0].lower() + message[1:])
    if value.lower().lstrip("+-.") in _NOT_FINITE:
        return document.error(key, f"must be a finite number, not {value}")
    cause = message.replace("Input should", "must").split(", unable")[0]
    return document.error(key, f"{cause}, not {value[:40]!r}")


def _value_at(data: Any, key: Key) -> Any:
    try:
        for part in key:
            data = data[part]
    except (LookupError, TypeError):
        return None
    return data


def _keys_of(schema: Any, key: Key) -> dict[str, Any]:
    """The keys, with their types, that the schema allows below `key`."""
    fields = getattr(schema, "model_fields", None) or schema.__fields__
    hints = get_type_hints(schema)
    keys = {field.alias or name: hints[name] for name, field in fields.items()}
    if not key:
        return keys
    inner, rest = keys[str(key[0])], key[1:]
    while arguments := [a for a in get_args(inner) if a is not type(None)]:
        if getattr(inner, "__origin__", None) in (list, dict):
            rest = rest[1:]
        inner = arguments[-1]
    return _keys_of(inner, rest)
