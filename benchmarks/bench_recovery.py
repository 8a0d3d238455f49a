"""The three-machine test, with links cut for longer than DDS remembers a silent peer."""

import runpy
import sys

from harness import ROOT, table

CUT_SECONDS = 35

if __name__ == "__main__":
    machines = runpy.run_path(str(ROOT / "ptz_tools" / "test" / "three_machines.py"))
    if not machines["can_make_machines"]():
        print("skipped: it needs iproute2, and the right to make network namespaces")
        sys.exit(0)
    rows = [[lost, f"{seconds:.1f}"] for lost, seconds in machines["measure"](CUT_SECONDS).items()]
    table("recovery", ["what was lost", "seconds from its return"], rows)
