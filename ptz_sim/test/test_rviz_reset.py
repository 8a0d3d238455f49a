import json

from std_srvs.srv import Empty
from visualization_msgs.msg import MarkerArray

from ptz_sim.nodes.simulator import SimulatorNode


def test_only_a_viewer_of_an_earlier_run_is_reset(graph, make_site, tmp_path):
    resets, site, state = [], make_site(), tmp_path / "simulator.json"
    graph.listen(MarkerArray, "markers")
    graph.probe.create_service(Empty, "~/reset_time", lambda _, answer: resets.append(1) or answer)

    first = graph.start(SimulatorNode, site, use_sim_time=True, state_folder=str(tmp_path))
    graph.until(lambda: state.exists() and first.seconds() > 1)
    graph.stop(first)
    assert not resets

    second = graph.start(SimulatorNode, site, use_sim_time=True, state_folder=str(tmp_path))
    graph.until(lambda: resets and second.seconds() > 1)
    assert len(resets) == len(json.loads(state.read_text())["viewers"]) == 1
