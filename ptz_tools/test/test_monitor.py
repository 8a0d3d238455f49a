import json

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ptz_tools.nodes import monitor


def test_drivers_that_share_a_name_hide_none_of_each_others_faults(graph, monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(monitor, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(monitor, "_SHOW_AFTER", 0)
    # On the graph's own context, which the node has no argument for.
    monkeypatch.setattr("rclpy.node.get_default_context", lambda: graph.context)
    graph.executor.add_node(node := monitor.MonitorNode())

    def faults_after(seconds, **cameras):
        now[0] += seconds
        for camera, fault in cameras.items():
            level = DiagnosticStatus.ERROR if fault else DiagnosticStatus.OK
            line = DiagnosticStatus(name=f"/driver: {camera}", level=level, message=fault)
            node._on_report(DiagnosticArray(status=[line, DiagnosticStatus(name="/driver")]))
        node._print()
        return json.loads(capsys.readouterr().out.splitlines()[-1])["faults"]

    assert faults_after(0, gate="no reply", yard="") == ["driver: gate: no reply"]
    assert faults_after(9, yard="") == ["the driver node of gate does not answer"]
    assert faults_after(9) == ["the driver node does not answer"]
