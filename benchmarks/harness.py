"""What the benchmarks share: where data and results go, tables, and measured processes."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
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
