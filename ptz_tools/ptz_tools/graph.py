"""Starts a site's nodes as separate processes, where `ros2 launch` is absent."""

import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError, InputWarning
from ptz_core.formats._overrides import Overrides
from ptz_core.formats._run_files import LOADED_SITES, MemoryFile
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_driver._claims import Claims, is_real
from ptz_planner.bringup import NodeSpec, parameters_text, share_person
from ptz_tools import _forking as forking
from ptz_tools._keeper import STOPPER_MODULE, Keeper

_VIEWS = ("markers", "viewer")


@contextmanager
def running_graph(
    nodes: Sequence[NodeSpec],
    environment: dict[str, str],
    namespace: str = "ptz",
    params_file: Path | None = None,
    keep_no_state: bool = False,
    site: Site | None = None,
) -> Iterator[Keeper]:
    """Start the nodes, yield their supervisor, and end them all on leaving.

    Given the nodes' `site`, it claims the real cameras, and stops them if their driver cannot.
    """
    namespace = checked_namespace(namespace)
    overrides = Overrides(params_file) if params_file else None
    if overrides:
        share_person(nodes, overrides, namespace)
    with ExitStack() as stack:

        def in_memory(text: str) -> str:
            return str(stack.enter_context(closing(MemoryFile(text))).path)

        stop_cameras: list[str] = []
        if site and (driver := next((node for node in nodes if node.name == "driver"), None)):
            given = overrides.of_node(f"{namespace.rstrip('/')}/driver") if overrides else {}
            path, cameras = _real_cameras(site, driver.parameters | given)
            environment = environment | stack.enter_context(Claims(cameras)).environment
            if cameras:
                stop_cameras = [*_python_command(STOPPER_MODULE), path, *(c.name for c in cameras)]
        state = {}
        if keep_no_state:
            folder = TemporaryDirectory(prefix="ptz-up-", ignore_cleanup_errors=True)
            state["state_folder"] = stack.enter_context(folder)
        shared = [in_memory(overrides.text)] if overrides else []
        files = {n.name: [in_memory(parameters_text(n.parameters | state)), *shared] for n in nodes}
        keeper = stack.enter_context(Keeper(environment, stop_cameras))

        # In a simulation, the renderer and the viewer start first, so that another core loads their
        # libraries meanwhile. That shares less memory, so it is not done on a real site.
        is_simulated = any(node.name == "renderer" for node in nodes)
        early = [node for node in nodes if is_simulated and node.name in ("renderer", "viewer")]
        for wave in filter(None, (early, [node for node in nodes if node not in early])):
            if site and forking.is_in_node_environment():
                modules = [*map(_module_of, wave), *([STOPPER_MODULE] if stop_cameras else [])]
                forking.preload(modules, partial(_share, site, with_kernels=wave is not early))
            for node in wave:
                command = _command_of(node, namespace, files[node.name])
                niceness = 10 if node.name in _VIEWS else 0  # views wait for the nodes that steer
                # A new simulator would begin another run, unless something in the site is real.
                is_vital = node.name == "simulator" and node.parameters.get("use_sim_time", True)
                keeper.keep(node.name, command, niceness, _module_of(node), is_vital)
        if forking.is_in_node_environment():
            forking.release_unused_code()
        yield keeper


def checked_namespace(given: str) -> str:
    """The namespace with one slash before it. Raises `InputError` unless ROS accepts it."""
    namespace = "/" + given.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", namespace):
        cause = "use letters, digits and underscores, not a digit first"
        raise InputError(cause, key="--namespace")
    return namespace


def _real_cameras(site: Site, parameters: dict[str, Any]) -> tuple[str, list[Camera]]:
    """The site file and the real cameras of a driver with these parameters."""
    path = str(parameters["site"])
    if path != str(site.path.absolute()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            site = load_site(path)
    chosen = set(site.cameras)
    for key in ("site_cameras", "cameras"):
        if names := parameters.get(key):
            chosen &= set(map(str, names if isinstance(names, list) else [names]))
    return path, [c for name, c in site.cameras.items() if name in chosen and is_real(c)]


def _share(site: Site, with_kernels: bool) -> None:
    """Kernels that are not compiled yet are left to the nodes, so that the driver need not wait."""
    LOADED_SITES[str(site.path.absolute())] = site
    if with_kernels:
        from ptz_core.kernels import only_if_cached

        with suppress(Exception), only_if_cached():
            site.sight.warm_up()


def _module_of(node: NodeSpec) -> str:
    return f"{node.package}.nodes.{node.executable}"


def _command_of(node: NodeSpec, namespace: str, parameter_files: list[str]) -> list[str]:
    # We show what the nodes log. Files in ~/.ros/log would only be able to fill a disk.
    command = [*_python_command(_module_of(node)), "--ros-args", "--disable-external-lib-logs"]
    command += ["-r", f"__ns:={namespace}"]
    if node.name != node.executable:
        command += ["-r", f"__node:={node.name}"]
    return command + [word for file in parameter_files for word in ("--params-file", file)]


def _python_command(module: str) -> list[str]:
    """Runs a module so that no file in the working directory can shadow a package."""
    if sys.version_info >= (3, 11):
        return [sys.executable, "-P", "-m", module]
    code = f"import runpy, sys; del sys.path[0]; runpy.run_module({module!r}, run_name='__main__')"
    return [sys.executable, "-c", code]
