"""Prints `docs/reference.md`: every name that a package exports, from its own source."""

import ast
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
INTRODUCTION = """# Reference

These are the names that are meant for programs; [From Python](python.md) shows them in use. Deeper
paths that a release had keep working. Lengths are metres, angles radians, times seconds and focal
lengths millimetres, unless a name says otherwise. `scripts/reference.py` writes this page.
"""


def exporting_packages() -> list[str]:
    """Those that have an `__all__`."""
    files = [
        path for path in ROOT.glob("ptz_*/ptz_*/**/__init__.py") if "__all__" in path.read_text()
    ]
    return sorted(".".join(path.parent.relative_to(ROOT).parts[1:]) for path in files)


def stub_of(source: str, node: ast.stmt) -> Iterator[str]:
    """A definition without its code: signatures, fields and docstrings."""
    if isinstance(node, ast.FunctionDef):
        if node.name[0] == "_" and node.name != "__init__":
            return
        kinds = {ast.unparse(decorator) for decorator in node.decorator_list}
        yield from (f"@{kind}" for kind in sorted(kinds & {"classmethod", "staticmethod"}))
        if kinds & {"property", "cached_property"}:
            yield "@property"
        returned = f" -> {ast.unparse(node.returns)}" if node.returns else ""
        yield f"def {node.name}({ast.unparse(node.args)}){returned}:"
        yield from indented(docstring_of(node))
    elif isinstance(node, ast.ClassDef):
        bases = ", ".join(map(ast.unparse, node.bases))
        yield f"class {node.name}({bases}):" if bases else f"class {node.name}:"
        yield from indented(docstring_of(node))
        for member in node.body:
            yield from indented(stub_of(source, member))
    elif isinstance(node, ast.Assign | ast.AnnAssign):
        text = textwrap.dedent("\n".join(source.splitlines()[node.lineno - 1 : node.end_lineno]))
        yield from () if text[0] == "_" else text.splitlines()


def docstring_of(node: ast.FunctionDef | ast.ClassDef) -> list[str]:
    text = ast.get_docstring(node)
    return [line for line in f'"""{text}"""'.splitlines() if line] if text else ["..."]


def indented(lines: Iterator[str] | list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def definition_of(package: str, name: str) -> Iterator[str]:
    imports = ast.walk(ast.parse(inspect.getsource(importlib.import_module(package))))
    module = next(
        node.module
        for node in imports
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]
    )
    source = inspect.getsource(importlib.import_module(module))
    for node in ast.parse(source).body:
        if getattr(node, "name", "") == name or re.match(rf"{name}\b.*=", ast.unparse(node)):
            return stub_of(source, node)
    raise LookupError(f"{package} must import {name} from the module that defines it")


def reference() -> str:
    """The whole page."""
    names = {name: importlib.import_module(name).__all__ for name in exporting_packages()}
    lines = [INTRODUCTION, "| import from | names |", "| --- | --- |"]
    for package, exported in names.items():
        listed = ", ".join(f"`{name}`" for name in exported)
        lines.append(f"| [`{package}`](#{package.replace('.', '')}) | {listed} |")
    for package, exported in names.items():
        stubs = ("\n".join(definition_of(package, name)) for name in exported)
        lines += ["", f"## {package}", "", "```text", "\n\n".join(stubs), "```"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference(), end="")
