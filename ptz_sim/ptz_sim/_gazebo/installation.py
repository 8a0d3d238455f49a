"""Finds Gazebo, and builds our systems for it. It needs no library, so a script can run it."""

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from ptz_core._cache import cache_folder
from ptz_core.errors import MissingDependency, PtzError

SOURCES = Path(__file__).with_name("systems")
LIBRARY, PROGRAM = "libptz-systems.so", "ptz-lockstep"
_VARIABLE = "PTZ_GAZEBO"
_VERSIONS = (8, 9, 10)
_PACKAGE = "libgz-sim=10"  # on conda-forge; scripts/install-gazebo has the same
# Each name that Gazebo has had, with its version in its folder of headers.
_HEADERS = ("gz/sim[0-9]*", "ignition/gazebo[0-9]*", "gazebo-[0-9]*")


def _own_prefix() -> Path:
    return cache_folder() / "ptz-network" / "gazebo"


@dataclass(frozen=True)
class Gazebo:
    """One installation of a version that we support."""

    prefix: Path
    version: int

    @property
    def is_conda(self) -> bool:
        """Whether it is in a conda environment."""
        return (self.prefix / "conda-meta").is_dir()

    def environment(self) -> dict[str, str]:
        """This process's, with what activating a conda environment would add."""
        # Gazebo embeds a Python, which finds its files by the PATH, and must not find ours.
        variables = {name: v for name, v in os.environ.items() if not name.startswith("PYTHON")}
        variables["PATH"] = os.pathsep.join([str(self.prefix / "bin"), os.defpath])
        libraries = self.prefix / "lib"
        if self.is_conda:
            # The embedded ROS 2 has other versions of some of its libraries.
            paths = [str(libraries), *filter(None, [variables.get("LD_LIBRARY_PATH")])]
            variables["LD_LIBRARY_PATH"] = os.pathsep.join(paths)
            variables["OGRE2_RESOURCE_PATH"] = str(libraries / "OGRE-Next")
        return variables

    def systems(
        self, notify: Callable[[str], None] = print, meanwhile: Callable[[], None] = lambda: None
    ) -> Path:
        """The folder with `LIBRARY` and `PROGRAM`. While it builds them, it calls `meanwhile`."""
        headers = self.prefix / "include" / "gz" / f"sim{self.version}"
        digest = hashlib.sha256(os.fsencode(f"{headers} {headers.stat().st_mtime_ns}"))
        for source in sorted(SOURCES.iterdir()):
            digest.update(source.read_bytes())
        folder = _own_prefix().with_name("gazebo-systems") / digest.hexdigest()[:16]
        if not (folder / PROGRAM).exists():
            notify(f"building our systems for Gazebo {self.version}; this is done once")
            try:
                self._build(folder, meanwhile)
            except OSError as error:
                raise PtzError(f"cannot build Gazebo's systems in {folder}: {error}") from None
        return folder

    def _build(self, folder: Path, meanwhile: Callable[[], None]) -> None:
        cmake = _cmake()
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder) as work:
            options = [f"-DGAZEBO={self.version}", f"-DCMAKE_PREFIX_PATH={self.prefix}"]
            self._run([cmake, "-S", str(SOURCES), "-B", work, *options], meanwhile)
            self._run([cmake, "--build", work], meanwhile)
            for name in (LIBRARY, PROGRAM):  # the program comes last, and says that all is there
                Path(work, name).replace(folder / name)

    def _run(self, command: list[str], meanwhile: Callable[[], None]) -> None:
        with TemporaryFile() as log:
            step = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
            try:
                while step.poll() is None:
                    meanwhile()
                    with suppress(subprocess.TimeoutExpired):
                        step.wait(0.2)
            finally:
                if step.poll() is None:
                    os.killpg(step.pid, signal.SIGKILL)  # with its compilers
                    step.wait()
            if step.returncode:
                log.seek(0)
                last_lines = "\n".join(log.read().decode(errors="replace").splitlines()[-15:])
                raise MissingDependency(
                    f"our systems do not build for Gazebo {self.version} in {self.prefix}:\n"
                    f"{last_lines}\nFor a Gazebo that is known to work, {_cure()}"
                )


def find_gazebo() -> Gazebo:
    """The one that `PTZ_GAZEBO` names, or else ours in the cache, or else the one on the PATH.

    Raises `MissingDependency`, with the cure, if there is none that can be used.
    """
    named = os.environ.get(_VARIABLE)
    prefixes = [Path(named).expanduser().absolute()] if named else _usual_prefixes()
    problem = f"{_VARIABLE} is {prefixes[0]}, which holds no Gazebo with its headers"
    problem = problem if named else "Gazebo is not installed"
    for prefix in prefixes:
        found = [each for pattern in _HEADERS for each in (prefix / "include").glob(pattern)]
        versions = {int(re.findall(r"\d+", each.name)[0]): each.name for each in found}
        if usable := [v for v in _VERSIONS if versions.get(v) == f"sim{v}"]:
            _cmake()
            return Gazebo(prefix, usable[-1])
        if versions:
            kind = "Gazebo Classic" if "-" in versions[max(versions)] else "Gazebo"
            problem = f"{kind} {max(versions)} in {prefix} is not supported; 8, 9 and 10 are"
    raise MissingDependency(f"{problem}. To get Gazebo 10, {_cure()}")


def _usual_prefixes() -> list[Path]:
    programs = filter(None, map(shutil.which, ("gz", "ign", "gazebo")))
    prefixes = [Path(program).resolve().parents[1] for program in programs]
    # ROS gives each of Gazebo's libraries a prefix of its own.
    return [_own_prefix(), *prefixes, *(prefix.parent / "gz_sim_vendor" for prefix in prefixes)]


def _cure() -> str:
    unset = f"unset {_VARIABLE} and " if os.environ.get(_VARIABLE) else ""
    return f"{unset}run:\n  micromamba create -p {_own_prefix()} -c conda-forge {_PACKAGE}"


def _cmake() -> str:
    cmake = shutil.which("cmake") or shutil.which("cmake", path=Path(sys.executable).parent)
    if not (cmake and shutil.which("c++") and shutil.which("make")):
        raise MissingDependency(
            "our systems for Gazebo need CMake and a C++ compiler. Run:\n"
            "  sudo apt-get install -y cmake build-essential"
        )
    return cmake


if __name__ == "__main__":
    try:
        find_gazebo().systems()
    except PtzError as failure:
        sys.exit(f"error: {failure}")
