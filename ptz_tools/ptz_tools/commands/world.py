"""`ptz world`"""

import os
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ptz_core.errors import InputError, MissingDependency
from ptz_tools.commands import options
from ptz_tools.console import report, warn

_BRIDGE, _SITE, _SYSTEMS = "bridge.yaml", "site.yaml", "systems"
# It lists the files that we wrote, which are the only ones that we ever replace.
_MANIFEST = ".ptz-world"


def world(
    site_file: options.SiteFile,
    output: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    namespace: Annotated[str, typer.Option(help="Namespace of the bridged topics.")] = "ptz",
    seed: Annotated[int, typer.Option(help="Seed of the walkers' looks.", min=0)] = 0,
    speed: Annotated[float, typer.Option(help="Simulated seconds per wall second.")] = 1.0,
    as_json: options.Json = False,
) -> None:
    """Write the site as a Gazebo world, with what ros_gz_bridge needs for it."""
    from ptz_core.sites.loader import load_site
    from ptz_sim._gazebo.bridge import bridge_text, bridged_site_text, plain_lens
    from ptz_sim._gazebo.world_files import WORLD, write_world
    from ptz_tools.graph import checked_namespace

    if not 0.01 <= speed <= 100:
        raise InputError("must be 0.01 to 100", key="--speed")
    site, folder = load_site(site_file), output.resolve()
    options.refuse_overwriting(folder / _SITE, site.path)
    bridge = bridge_text(site, checked_namespace(namespace))
    with _drafted(folder) as draft:
        write_world(site, draft, seed, lens_of=plain_lens, speed=speed)
        (draft / _BRIDGE).write_text(bridge, "utf-8")
        (draft / _SITE).write_text(bridged_site_text(site, folder / _SITE), "utf-8")
        before_gazebo = _add_systems(draft / _SYSTEMS, _quoted(folder / _SYSTEMS))
    if riders := [name for name in site.cameras if name not in site.located_cameras]:
        warn(
            f"the world lacks the cameras on platforms: {', '.join(riders)}. "
            f"Add them to your robot with `ptz urdf {_quoted(output / _SITE)} --cameras NAME`"
        )
    in_namespace = "" if namespace == "ptz" else f" --namespace {shlex.quote(namespace)}"
    commands = [
        f"{before_gazebo} gz sim -r {_quoted(output / WORLD)}",
        "ros2 run ros_gz_bridge parameter_bridge --ros-args -p "
        + _quoted(f"config_file:={output / _BRIDGE}"),
        f"ptz up {_quoted(output / _SITE)} --use-sim-time{in_namespace}",
    ]
    files = {"world": WORLD, "bridge": _BRIDGE, "site": _SITE, "systems": _SYSTEMS}
    summary = "\n  ".join([f"wrote {output}. Run these, each in a terminal of its own:", *commands])
    report({key: str(folder / name) for key, name in files.items()}, summary, as_json)


def _add_systems(folder: Path, shown: str) -> str:
    """Their sources and, with Gazebo at hand, their library. Returns what precedes `gz`."""
    from ptz_sim._gazebo.installation import LIBRARY, SOURCES, find_gazebo

    folder.mkdir()
    for source in SOURCES.iterdir():
        shutil.copyfile(source, folder / source.name)
    finds_them = f"GZ_SIM_SYSTEM_PLUGIN_PATH={shown}"
    try:
        gazebo = find_gazebo()
        shutil.copy(gazebo.systems(warn) / LIBRARY, folder)
    except MissingDependency as error:
        warn(f"the world's systems are not built: {error}")
        return f"cmake -S {shown} -B {shown} && cmake --build {shown} && {finds_them}"
    return finds_them + (f" micromamba run -p {_quoted(gazebo.prefix)}" if gazebo.is_conda else "")


@contextmanager
def _drafted(folder: Path) -> Iterator[Path]:
    """Yield a draft, whose files go into the folder only if the block succeeds."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is not a folder", folder)
    is_new = not folder.exists()
    try:
        with TemporaryDirectory(prefix=".ptz-", dir=folder.parent if is_new else folder) as scratch:
            (draft := Path(scratch, "world")).mkdir()
            yield draft
            names = sorted(str(p.relative_to(draft)) for p in draft.rglob("*") if p.is_file())
            (draft / _MANIFEST).write_text("\n".join(names) + "\n")
            if is_new:
                draft.rename(folder)
            else:
                _merge(draft, folder, names)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", folder) from None


def _merge(draft: Path, folder: Path, names: list[str]) -> None:
    manifest = folder / _MANIFEST
    ours = manifest.read_text(errors="replace").splitlines() if manifest.exists() else []
    for name in names:
        parent = (folder / name).parent
        is_blocked = os.path.lexists(parent) and not parent.is_dir()
        if is_blocked or (name not in ours and os.path.lexists(folder / name)):
            cause = "was not written by `ptz world`; move it, or choose another folder"
            raise InputError(cause, parent if is_blocked else folder / name)
    for name in (_MANIFEST, *names):
        (folder / name).parent.mkdir(exist_ok=True)
        (draft / name).replace(folder / name)


def _quoted(word: object) -> str:
    return shlex.quote(str(word))
