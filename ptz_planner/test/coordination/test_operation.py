import json
import math

import numpy as np
import pytest
from geometry_msgs.msg import Point, PointStamped

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import CameraAssignmentArray, CameraState
from ptz_planner.bringup import bundled_site, nodes_for
from ptz_planner.coordination.coordinator import Coordinator
from ptz_planner.coordination.ownership import Claim, Owner
from ptz_planner.coordination.saved_claims import claims_as_state, restore_claims
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_ros.conversions import from_view
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.simulator import SimulatorNode

WALL = {"name": "wall", "polygon": [[5, 0], [5.2, 0], [5.2, 9], [5, 9]], "height": 6}


def test_a_click_turns_the_camera_that_can_see_it(graph, make_site):
    site = make_site(obstacles=[WALL])
    for node in (SimulatorNode, DriverNode, CoordinatorNode):
        graph.start(node, site)
    news = graph.listen(CameraAssignmentArray, "assignments", LATCHED)
    states = graph.listen(CameraState, "north/state")
    graph.until(lambda: news and all(camera.online for camera in news[-1].cameras))
    clicks = graph.publisher(PointStamped, "clicked_point")
    clicks.publish(PointStamped(point=Point(x=5.2, y=2.0, z=1.0)))  # on the wall, nearer to south

    def is_centred():
        pinhole = site.cameras["north"].pinhole(from_view(states[-1]))
        return np.allclose(pinhole.project(np.array([5.2, 2, 1])), [320, 180], atol=2)

    graph.until(lambda: states and is_centred())
    assert {c.name: c.owner for c in news[-1].cameras} == {"north": Owner.OPERATOR, "south": 0}


def test_a_click_takes_no_dispatched_camera_and_replaces_the_last_click(make_site):
    coordinator = Coordinator(make_site(obstacles=[WALL]))
    for name, camera in coordinator.site.cameras.items():
        coordinator.update_camera(name, camera.home, 0)
    for x, holders in ((3, ["", "click"]), (9, ["click", ""])):
        coordinator.look_at(np.array([x, 2.0, 0]), 0)
        assert [coordinator.ownership.winner(n, 0).holder for n in ("north", "south")] == holders
    coordinator.claim(Claim(Owner.DISPATCH, "theft"), {"south": None}, 0)
    for point, cause in (([3, 2, 0], "no free camera"), ([math.nan, 2, 0], "not finite")):
        with pytest.raises(InputError, match=cause):
            coordinator.look_at(np.array(point, float), 0)


@pytest.mark.parametrize(("now", "holder"), [(105, "anna"), (120, "theft"), (3, "")])
def test_saved_claims_keep_their_order_and_expiry_but_not_into_a_new_run(make_site, now, holder):
    before, after = Coordinator(make_site()), Coordinator(make_site())
    before.claim(Claim(Owner.DISPATCH, "theft"), {"south": View(0.2, -0.3, 9)}, 100)
    before.claim(Claim(Owner.OPERATOR, "anna", expires=110), {"south": None}, 100)
    restore_claims(
        after, json.loads(json.dumps(claims_as_state(before, 100), allow_nan=False)), now
    )
    assert after.ownership.winner("south", now).holder == holder


def test_a_zone_runs_only_its_cameras(graph):
    site = load_site(bundled_site("warehouse"))
    (driver,) = (
        n for n in nodes_for(site, cameras=["aisle_1"], zones=["dock"]) if n.name == "driver"
    )
    node = graph.start(DriverNode, site, site_cameras=driver.parameters["site_cameras"])
    assert [health.part for health in node.health()] == ["dock_south", "dock_north", "aisle_1"]
    with pytest.raises(InputError, match="no zone is called 'yard'; zones: dock, racks"):
        nodes_for(site, zones=["yard"])
