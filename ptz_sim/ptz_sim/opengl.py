"""Imports MuJoCo for drawing without a screen."""

import os
from typing import Any

from ptz_core.errors import MissingDependency
from ptz_core.extras import missing_extra

_EGL_ADVICE = "sudo apt-get install -y libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri libopengl0"

# MuJoCo reads this once, on import.
os.environ.setdefault("MUJOCO_GL", "egl")
try:
    import mujoco
except ModuleNotFoundError:
    raise missing_extra("sim") from None
except Exception as error:  # PyOpenGL fails in many ways when a library is absent
    raise MissingDependency(f"OpenGL did not load ({error}). Run:\n  {_EGL_ADVICE}") from None

__all__ = ["mujoco", "open_context"]


def open_context(width: int, height: int) -> Any:
    """Make an off-screen OpenGL context of that many pixels, and make it current."""
    try:
        context = mujoco.GLContext(width, height)
        context.make_current()
    except Exception as error:
        raise MissingDependency(f"OpenGL did not start ({error}). Run:\n  {_EGL_ADVICE}") from None
    return context
