"""`ptz doctor`"""

import shutil
from typing import NamedTuple

from ptz_core.extras import EXTRAS, install_line, is_installed
from ptz_tools import prerequisites
from ptz_tools.commands import options
from ptz_tools.console import report


class Finding(NamedTuple):
    """One thing that the machine has or lacks."""

    name: str
    needed_for: str
    remedy: str  # empty if all is well


def doctor(as_json: options.Json = False) -> None:
    """Say what this machine lacks, and how to get it. Planning needs none of it."""
    findings = [
        Finding(extra.module, extra.purpose, "" if is_installed(name) else install_line(name))
        for name, extra in EXTRAS.items()
    ]
    for name, purpose, missing in (
        ("compiler", "building the messages", prerequisites.missing_for_building()),
        ("EGL", "simulated images", prerequisites.missing_for_rendering()),
    ):
        findings.append(
            Finding(name, purpose, prerequisites.install_line(missing) if missing else "")
        )
    rviz = "" if shutil.which("rviz2") else "install and source ROS 2, or use the browser view"
    findings.append(Finding("rviz2", "RViz", rviz))
    lines = [
        f"{'missing' if remedy else 'ok':8}{name:11} {purpose}" + (f": {remedy}" if remedy else "")
        for name, purpose, remedy in findings
    ]
    missing_parts = [finding._asdict() for finding in findings if finding.remedy]
    report({"missing": missing_parts}, "\n".join(lines), as_json)
