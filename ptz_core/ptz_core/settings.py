"""Typed settings. A node's ROS parameters are the fields of one of these classes."""

from collections.abc import Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from ptz_core.errors import InputError

Value = TypeVar("Value")


def setting(
    default: Value,
    description: str,
    limits: tuple[float, float] | None = None,
    choices: Sequence[str] = (),
    by_name: bool = False,
) -> Value:
    """A field of a `Settings` class. Its type is that of its default.

    A field with `by_name` is keyword-only, so that a subclass's fields keep their positions.
    """
    metadata = {"description": description, "limits": limits, "choices": choices}
    return field(default=default, metadata=metadata, kw_only=by_name)


@dataclass(frozen=True)
class Settings:
    """The base of frozen dataclasses whose fields are made by `setting`.

    A value of the wrong type or out of its limits raises `InputError`.
    """

    def __post_init__(self) -> None:
        for spec in fields(self):
            object.__setattr__(self, spec.name, _checked(spec, getattr(self, spec.name)))


def _checked(spec: Field[Any], value: Any) -> Any:
    kind = type(spec.default)
    if kind is float and type(value) is int:
        value = float(value)
    if kind is tuple and isinstance(value, list):
        value = tuple(value)
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        expected = "list" if kind is tuple else kind.__name__
        raise InputError(f"must be of type {expected}, not {value!r}", key=spec.name)
    limits, choices = spec.metadata["limits"], spec.metadata["choices"]
    if limits and not limits[0] <= value <= limits[1]:
        raise InputError(f"must be {limits[0]:g} to {limits[1]:g}, not {value}", key=spec.name)
    if choices and value not in choices:
        raise InputError(f"must be one of {', '.join(choices)}, not {value!r}", key=spec.name)
    return value
