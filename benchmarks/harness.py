"""What the benchmarks share: where data and results go, tables, and measured processes."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ptz_core.formats.files import atomic_output

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PTZ_DATA", ROOT.parent / "shared"))
RESULTS = ROOT / "benchmarks" / "results"
PTZ = (sys.executable, "-m", "ptz_tools.cli")


def public_data(name: str) -> Path:
    if not (DATA / name).exists():
        print(f"skipped: {DATA / name} is absent; see docs/benchmarks.md")
        sys.exit(0)
    return DATA / name


@contextmanager
def cache_with_network(has_it: bool = True) -> Iterator[dict[str, str]]:
    """Variables under which the network has been fetched, or has not, whatever the user's cache."""
    with TemporaryDirectory() as folder:
        variables = {"XDG_CACHE_HOME": folder}
        if has_it:
            fetch = [*PTZ, "model", "fetch", "--from", public_data("data/models/yolox_nano.onnx")]
            subprocess.run(fetch, env=os.environ | variables, check=True, capture_output=True)
        yield variables


def viewer_address(run: "subprocess.Popen[str]") -> str:
    """Wait for the first score of this `ptz up`, and pass over all that it says after that."""
    address = ""
    for line in run.stderr:
        address = address or "".join(re.findall(r"open (http://\S+)", line))
        if address and "observed" in line:
            break
    threading.Thread(target=run.stderr.read).start()
    return address


def table(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table row by row, and keep it in the results folder."""
    lines = [f"| {' | '.join(header)} |", "| --- " * len(header) + "|"]
    print(f"\n{name}\n", *lines, sep="\n", flush=True)
    for row in rows:
        lines.append(f"| {' | '.join(map(str, row))} |")
        print(lines[-1], flush=True)
    RESULTS.mkdir(exist_ok=True)
    with atomic_output(RESULTS / f"{name}.md") as draft:
        draft.write_text("\n".join(lines) + "\n")


def run_ptz(*arguments: object) -> tuple[dict[str, Any], float, float]:
    """The command's JSON, its seconds as a whole process, and its peak megabytes."""
    started = time.perf_counter()
    command = [*PTZ, *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return json.loads(output), time.perf_counter() - started, usage.ru_maxrss / 1024
