"""The user's parameters file, as `ptz up` and the launch files read it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ptz_core.formats.files import read_text
from ptz_core.formats.yaml_document import MAX_MEGABYTES, YamlDocument

_VALUES = "ros__parameters"


class Overrides:
    """The user's file. ROS reads only UTF-8, and answers a wrong file with a traceback."""

    def __init__(self, path: Path) -> None:
        document = YamlDocument(path)
        self._sections: list[tuple[str, dict[str, Any]]] = []
        for key, section in document.data.items():
            if not (found := list(_sections_in(str(key), section))):
                cause = f"expected a node name, then `{_VALUES}`, then values"
                raise document.error((key,), cause)
            self._sections += found
        self.text = read_text(path, MAX_MEGABYTES)
        try:
            tokens = list(yaml.scan(self.text))
        except yaml.MarkedYAMLError as error:  # our own reader forgives more than ROS's
            cause = f"ROS cannot read this: {error.problem}; look for tabs and no-break spaces"
            mark = error.context_mark or error.problem_mark
            raise document.error((), cause, mark.line + 1 if mark else None) from None
        for token in tokens:
            if isinstance(token, yaml.AliasToken):
                line = token.start_mark.line + 1
                raise document.error((), "ROS does not read YAML aliases", line)

    def of_node(self, full_name: str) -> dict[str, Any]:
        """The values that reach a node such as /ptz/driver."""
        wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
        values: dict[str, Any] = {}
        for name, section in self._sections:
            words = filter(None, name.split("/"))
            pattern = "".join(wildcards.get(word, "/" + re.escape(word)) for word in words)
            if re.fullmatch(pattern, full_name):
                values |= section
        return values


def _sections_in(name: str, section: object) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, inner in section.items() if isinstance(section, dict) else ():
        if key != _VALUES:
            yield from _sections_in(f"{name}/{key}", inner)
        elif isinstance(inner, dict):
            yield name, inner
