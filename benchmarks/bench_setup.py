"""`make demo` in a fresh clone with empty caches, and then again."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness import ROOT, table

# What `make bench` has set for the project's own environment.
_INHERITED = ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE")


def seconds_to_a_score(clone: Path, cache: Path) -> float:
    environment = {name: value for name, value in os.environ.items() if name not in _INHERITED}
    environment |= {"XDG_CACHE_HOME": str(cache), "PIP_NO_CACHE_DIR": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    started = time.perf_counter()
    with subprocess.Popen(
        ["make", "demo"], cwd=clone, env=environment, start_new_session=True, **pipes
    ) as demo:
        for line in demo.stdout:
            if "| observed" in line:
                seconds = time.perf_counter() - started
                os.killpg(demo.pid, signal.SIGINT)
                demo.communicate()
                return seconds
    sys.exit(f"the demo ended without a score: {line}")


def starts() -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        clone, cache = Path(folder, "clone"), Path(folder, "cache")
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        for label in ("first", "second", "third"):
            seconds = seconds_to_a_score(clone, cache)
            size = subprocess.check_output(["du", "-s", "-B1", clone / ".venv"]).split()[0]
            yield [label, f"{seconds:.1f}", f"{int(size) / 1e9:.2f}"]


if __name__ == "__main__":
    table("setup", ["start", "seconds to the first score", "`.venv`, GB"], starts())
