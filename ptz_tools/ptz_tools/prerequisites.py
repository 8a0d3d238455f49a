"""System packages that pip cannot supply. Runs as a script before anything is installed."""

import ctypes.util
import importlib.util
import os
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple


class Prerequisite(NamedTuple):
    """Something that a machine needs, and its packages for apt and dnf."""

    what: str
    apt: str
    dnf: str


def missing_for_building() -> list[Prerequisite]:
    """What this machine lacks to build the messages."""
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    missing = []
    if not all(shutil.which(tool) for tool in ("cc", "c++", "make")):
        missing.append(Prerequisite("a C++ compiler", "build-essential", "gcc-c++ make"))
    if not (Path(sysconfig.get_path("include")) / "Python.h").exists():
        missing.append(Prerequisite("the Python headers", f"{python}-dev", f"{python}-devel"))
    return missing


def missing_for_rendering() -> list[Prerequisite]:
    """What this machine lacks to draw without a screen."""
    if os.environ.get("MUJOCO_GL", "egl") != "egl":
        return []
    has_driver = any(ctypes.util.find_library(name) for name in ("EGL_mesa", "EGL_nvidia"))
    if has_driver and ctypes.util.find_library("EGL") and ctypes.util.find_library("OpenGL"):
        return []
    apt = "libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri libopengl0"
    return [Prerequisite("the EGL library", apt, "mesa-libEGL mesa-dri-drivers libglvnd-opengl")]


def missing_for_setup() -> list[Prerequisite]:
    """All that this machine lacks for the demo."""
    missing = missing_for_building() + missing_for_rendering()
    if importlib.util.find_spec("ensurepip") is None:
        apt = f"python{sys.version_info.major}.{sys.version_info.minor}-venv"
        missing.append(Prerequisite("Python's venv module", apt, "python3-pip"))
    return missing


def install_line(missing: list[Prerequisite]) -> str:
    """The command that installs these with this machine's package manager."""
    if shutil.which("dnf") and not shutil.which("apt-get"):
        return "sudo dnf install -y " + " ".join(item.dnf for item in missing)
    return "sudo apt-get install -y " + " ".join(item.apt for item in missing)


def advice(missing: list[Prerequisite]) -> str:
    """A message that names what is missing, and the command that installs it."""
    line = install_line(missing)
    return f"this machine lacks {' and '.join(item.what for item in missing)}. Run:\n  {line}"


def main() -> None:
    missing = missing_for_setup()
    if "--packages" in sys.argv:
        browser = [] if shutil.which("chromium") else ["chromium"]  # for the tests alone
        network = [] if shutil.which("ip") else ["iproute2"]
        print(*(item.apt for item in missing), *browser, *network, end="")
    elif missing:
        sys.exit(f"setup: {advice(missing)}")


if __name__ == "__main__":
    main()
