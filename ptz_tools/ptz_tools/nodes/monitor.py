"""Prints the graph's score and faults as lines of JSON, for the status line of `ptz up`."""

import json
import signal
import time
from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ptz_core._repeats import kind_of
from ptz_msgs.msg import CameraAssignment, CameraAssignmentArray, Score
from ptz_planner.coordination.ownership import Owner
from ptz_ros.eventless_node import EventlessNode
from ptz_ros.process import run
from ptz_ros.qos import LATCHED

_FORGET_AFTER = 3.0  # seconds without a report after which a node is taken not to answer
_SHOW_AFTER = 1.5  # seconds, since every node lacks its inputs for a moment when it starts


class MonitorNode(EventlessNode):
    """Prints the namespace's diagnostics, owners and score twice a second."""

    def __init__(self) -> None:
        super().__init__("monitor", start_parameter_services=False)
        self._score: dict[str, Any] = {}
        self._reports: dict[str, tuple[float, DiagnosticStatus]] = {}
        self.create_subscription(Score, "sim/score", self._on_score, LATCHED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 50)
        self._owners: Counter[str] = Counter()
        self.create_subscription(CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self._since: dict[str, float] = {}
        self.create_timer(0.5, self._print)

    def _on_score(self, score: Score) -> None:
        names = score.get_fields_and_field_types().keys() - {"header"}
        before, self._score = self._score, {name: getattr(score, name) for name in names}
        if not before:
            self._print()

    def _on_owners(self, assignments: CameraAssignmentArray) -> None:
        cameras = sorted(assignments.cameras, key=lambda camera: -camera.owner)
        self._owners = Counter(map(_label, cameras))

    def _on_report(self, report: DiagnosticArray) -> None:
        prefix = self.get_namespace().rstrip("/") + "/"
        for status in report.status:
            if status.name.startswith(prefix):
                self._reports[status.name.removeprefix(prefix)] = time.monotonic(), status

    def _print(self) -> None:
        faults, values = list[str](), {"coordinator": dict[str, str](), "calibrator": {}}
        now = time.monotonic()
        silent = {name for name, (heard, _) in self._reports.items() if now - heard > _FORGET_AFTER}
        for name, (_, status) in self._reports.items():
            node, _, part = name.partition(": ")
            if name not in silent:
                if status.level != DiagnosticStatus.OK:
                    faults.append(f"{name}: {status.message}")
                if name in values:
                    values[name] = {item.key: item.value for item in status.values}
            elif not part:
                faults.insert(0, f"the {node} node does not answer")
            elif node not in silent:  # nodes on several machines share a name
                faults.insert(0, f"the {node} node of {part} does not answer")
        self._since = {kind_of(text): self._since.get(kind_of(text), now) for text in faults}
        faults = [
            text
            for text in faults
            if now - self._since[kind_of(text)] >= _SHOW_AFTER or text.startswith("simulator:")
        ]
        confirmed = values["calibrator"].get("percent_confirmed", "None")
        news = {
            "score": self._score,
            "faults": faults,
            "has_simulator": "simulator" in self._reports,
            "coordinator": values["coordinator"],
            "owners": self._owners,
            "corrections": values["calibrator"].get("corrections", ""),
            "percent_confirmed": None if confirmed == "None" else float(confirmed),
        }
        print(json.dumps(news), flush=True)


def _label(camera: CameraAssignment) -> str:
    if not camera.online:
        return "offline"
    planner = camera.holder if camera.owner <= Owner.FOLLOW else ""
    return planner or Owner(camera.owner).name.lower()


def main() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # it has no use without its reader
    run(MonitorNode)


if __name__ == "__main__":
    main()
