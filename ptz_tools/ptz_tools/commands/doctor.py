"""`ptz doctor`"""

import shutil
from typing import NamedTuple

from ptz_core.errors import MissingDependency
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
        remedy = prerequisites.install_line(missing) if missing else ""
        findings.append(Finding(name, purpose, remedy))
    rviz = "" if shutil.which("rviz2") else "install and source ROS 2, or use the browser view"
    findings += [Finding("rviz2", "RViz", rviz), _gazebo()]
    lines = [
        f"{'missing' if remedy else 'ok':8}{name:11} {purpose}" + (f": {remedy}" if remedy else "")
        for name, purpose, remedy in findings
    ]
    missing_parts = [finding._asdict() for finding in findings if finding.remedy]
    report({"missing": missing_parts}, "\n".join(lines), as_json)


def _gazebo() -> Finding:
    from ptz_sim._gazebo.installation import find_gazebo

    purpose = "ptz up --gazebo"
    try:
        gazebo = find_gazebo()
    except MissingDependency as error:
        return Finding("Gazebo", purpose, " ".join(str(error).split()))
    return Finding("Gazebo", f"{purpose}, with version {gazebo.version} in {gazebo.prefix}", "")
