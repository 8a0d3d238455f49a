"""Starts a site's nodes as separate processes, where `ros2 launch` is absent."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from ptz_core.errors import InputError
from ptz_core.formats.files import read_text
from ptz_core.formats.yaml_document import MAX_MEGABYTES, YamlDocument
from ptz_planner.bringup import NodeSpec
from ptz_tools.supervisor import Supervisor

_VIEWS = ("markers", "viewer")


@contextmanager
def running_graph(
    nodes: Sequence[NodeSpec],
    environment: dict[str, str],
    namespace: str = "ptz",
    params_file: Path | None = None,
    keep_no_state: bool = False,
) -> Iterator[Supervisor]:
    """Start the nodes, yield their supervisor, and end them all on leaving."""
    namespace = "/" + namespace.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", namespace):
        raise InputError(
            "use letters, digits and underscores, not a digit first", key="--namespace"
        )
    with TemporaryDirectory(prefix="ptz-up-") as folder, Supervisor(environment) as supervisor:
        overrides = [_checked_copy(params_file, Path(folder))] if params_file else []
        state = {"state_folder": folder} if keep_no_state else {}
        for node in nodes:
            own = Path(folder) / f"{node.name}.yaml"
            own.write_text(_parameters_file(node.parameters | state), encoding="utf-8")
            module = f"{node.package}.nodes.{node.executable}"
            command = [*_python_command(module), "--ros-args", "-r", f"__ns:={namespace}"]
            if node.name != node.executable:
                command += ["-r", f"__node:={node.name}"]
            for file in (own, *overrides):
                command += ["--params-file", str(file)]
            # The views can wait until the nodes that steer have started.
            supervisor.start(node.name, command, 10 if node.name in _VIEWS else 0)
        yield supervisor


def _python_command(module: str) -> list[str]:
    """Runs a module so that no file in the working directory can shadow a package."""
    if sys.version_info >= (3, 11):
        return [sys.executable, "-P", "-m", module]
    code = f"import runpy, sys; del sys.path[0]; runpy.run_module({module!r}, run_name='__main__')"
    return [sys.executable, "-c", code]


def _parameters_file(parameters: dict[str, object]) -> str:
    lines = ["/**:", "  ros__parameters:"]
    lines += [f"    {k}: {json.dumps(v, ensure_ascii=False)}" for k, v in parameters.items()]
    return "\n".join(lines) + "\n"


def _checked_copy(path: Path, folder: Path) -> Path:
    """ROS reads only UTF-8, and answers a wrong file with a traceback from every node."""
    document = YamlDocument(path)
    for key, section in document.data.items():
        while isinstance(section, dict) and section and "ros__parameters" not in section:
            section = next(iter(section.values()))
        if not (isinstance(section, dict) and isinstance(section.get("ros__parameters"), dict)):
            raise document.error(
                (key,), "expected a node name, then `ros__parameters`, then values"
            )
    text = read_text(path, MAX_MEGABYTES)
    for token in yaml.scan(text):
        if isinstance(token, yaml.AliasToken):
            raise document.error((), "ROS does not read YAML aliases", token.start_mark.line + 1)
    copy = folder / "overrides.yaml"
    copy.write_text(text, encoding="utf-8")
    return copy
