"""What every node does with its parameters and its warnings."""

import socket
from dataclasses import dataclass

import psutil
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter

from ptz_core.settings import Settings, setting
from ptz_ros._recent_warnings import RecentWarnings
from ptz_ros.site_node import ERROR, OK, WARN, Health, SiteNode


@dataclass(frozen=True)
class Knobs(Settings):
    names: tuple = setting((), "A list that starts empty.")
    word: str = setting("null", "A word that YAML would take for nothing.")
    rate: float = setting(1e-5, "A number.", limits=(0, 1))


class Plain(SiteNode):
    lines = ()

    def __init__(self, **options):
        super().__init__("plain", **options)
        self.changes = []
        self.knobs = self.declare_settings(Knobs, self.changes.append)

    def health(self):
        return self.lines


@pytest.mark.parametrize(
    ("lines", "level"),
    [
        ([Health(OK, "ready")], WARN),
        ([Health(OK, "idle", part="south")], WARN),
        ([Health(ERROR, "broken")], ERROR),
        ([], WARN),
    ],
)
def test_every_warning_is_on_diagnostics_whatever_the_nodes_own_lines_say(
    graph, make_site, lines, level
):
    node = graph.start(Plain, make_site())
    node.lines = lines
    reports = graph.listen(DiagnosticArray, "/diagnostics")

    def warn():
        node.warn("south: refused a command")
        node.warn("tracks: unknown frame 'odom'")

    def shown():
        own = [s for r in reports for s in r.status if s.name == node.get_fully_qualified_name()]
        return [s for s in own if "refused a command" in s.message and "'odom'" in s.message]

    assert graph.until(shown, warn)[0].level == level


def test_a_warning_that_repeats_is_logged_now_and_then_and_hides_no_other():
    warnings = RecentWarnings()
    logged = [warnings.add(f"dropped {count} tracks", count / 2) for count in range(12)]
    assert logged == [True] + [False] * 9 + [True, False]
    assert warnings.add("cam1: lost", 6) and warnings.add("cam2: lost", 6)
    assert warnings.summary(7) == "dropped 11 tracks; cam1: lost; cam2: lost"
    assert warnings.summary(10.6) == "cam1: lost; cam2: lost" and warnings.summary(11) == ""
    assert sum(warnings.add(f"cam{n}: lost", 20) for n in range(1000)) == 200
    assert warnings.summary(20).endswith("cam199: lost; and 195 more")


def test_a_dump_of_the_parameters_loads_again(graph, make_site, tmp_path):
    first = graph.start(Plain, make_site())
    values = {name: p.value for name, p in first.get_parameters_by_prefix("").items()}
    assert values["names"] is None and values["site_cameras"] is None
    (tmp_path / "dump.yaml").write_text(yaml.dump({"/plain": {"ros__parameters": values}}))
    arguments = ["--ros-args", "--params-file", str(tmp_path / "dump.yaml")]
    second = Plain(context=graph.context, cli_args=arguments)
    graph.executor.add_node(second)
    assert second.knobs == Knobs() and list(second.site.cameras) == list(first.site.cameras)


def test_a_change_is_applied_once_and_a_wrong_one_not_at_all(graph, make_site):
    node = graph.start(Plain, make_site())
    answers = node.set_parameters([Parameter("rate", value=0.5), Parameter("rate", value=2.0)])
    assert [answer.successful for answer in answers] == [True, False]
    assert node.changes == [Knobs(rate=0.5)] and node.get_parameter("rate").value == 0.5


def test_a_node_widens_the_middlewares_buffers_and_no_others(graph):
    def buffer_of(descriptor):
        with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_DGRAM) as link:
            return link.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)

    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.bind(("127.0.0.1", 0))
        usual = buffer_of(ours.fileno())
        graph.executor.add_node(type(graph.probe)("another", context=graph.context))
        assert buffer_of(ours.fileno()) == usual
    process, first = psutil.Process(), 7400 + 250 * graph.context.get_domain_id()
    links = getattr(process, "net_connections", None) or process.connections
    sizes = [buffer_of(c.fd) for c in links("udp") if c.laddr and 0 <= c.laddr.port - first < 250]
    assert sizes and min(sizes) > 212_992
