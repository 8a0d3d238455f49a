import numpy as np
import pytest
from geometry_msgs.msg import Point, PointStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.parameter import Parameter
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs import msg
from ptz_msgs.srv import ClaimCameras, Dispatch, ReleaseCameras
from ptz_planner.coordination.ownership import Owner
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.cover import CoverNode
from ptz_planner.nodes.dispatcher import DispatcherNode
from ptz_planner.nodes.follow import FollowNode
from ptz_ros.conversions import from_view, to_header, to_transform
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.renderer import RendererNode
from ptz_sim.nodes.simulator import SimulatorNode
from ptz_tracker.nodes.tag_finder import TagFinderNode

LONE = {"name": "a", "model": "dome", "position": [10, 7, 4]}


def start_cover(graph, site):
    cover = graph.start(CoverNode, site, rate=10)
    for node in (SimulatorNode, DriverNode, CoordinatorNode):
        graph.start(node, site)
    return cover, graph.listen(msg.CameraState, "a/state")


def frames(camera, states, point):
    return states and camera.pinhole(from_view(states[-1])).contains(np.array(point))


def test_the_story_of_five_cameras(graph, make_site):
    spots = [[1, 1, 4], [19, 1, 4], [19, 13, 4], [1, 13, 4], [10, 13, 4]]
    cameras = [{"name": f"c{n}", "model": "dome", "position": p} for n, p in enumerate(spots)]
    crate = {"name": "crate", "box": {"center": [10, 6, 1], "size": [2, 2, 2]}}
    site = make_site({"pan_deg": [-180, 180]}, cameras=cameras, objects=[crate])
    for node in (FollowNode, DispatcherNode, CoverNode, SimulatorNode, CoordinatorNode):
        graph.start(node, site)
    graph.start(DriverNode, site, cameras=["c0", "c1", "c2", "c3"])
    last_driver = graph.start(DriverNode, site, cameras=["c4"])
    news = graph.listen(msg.CameraAssignmentArray, "assignments", LATCHED)
    wishes = graph.listen(msg.CameraViewArray, "cover/views")
    tracks_out = graph.publisher(msg.TargetTrackArray, "tracks")

    def held_by(owner):
        return [c.name for c in news[-1].cameras if c.online and c.owner == owner] if news else []

    def walk():
        walker = msg.TargetTrack(id=1, position=Point(x=4.0, y=6.0))
        tracks_out.publish(msg.TargetTrackArray(tracks=[walker]))

    graph.until(lambda: len(held_by(Owner.COVER)) == 5)
    graph.until(lambda: held_by(Owner.FOLLOW) and held_by(Owner.COVER), walk)

    incident = msg.DispatchRequest(objects=["crate"], max_cameras=2, apply=True, leave_alone=["c4"])
    assert graph.call(Dispatch, "dispatch", Dispatch.Request(request=incident)).plan.applied
    graph.until(lambda: len(held_by(Owner.DISPATCH)) == 2 and held_by(Owner.FOLLOW), walk)

    taken = held_by(Owner.DISPATCH)[0]
    claim = ClaimCameras.Request(holder="anna", cameras=[taken], reason="a closer look")
    assert graph.call(ClaimCameras, "claim_cameras", claim).success
    graph.until(lambda: held_by(Owner.OPERATOR) == [taken] and len(held_by(Owner.DISPATCH)) == 1)
    assert [c.reason for c in news[-1].cameras if c.name == taken] == ["a closer look"]

    graph.stop(last_driver)
    graph.until(lambda: not news[-1].cameras[4].online and not held_by(Owner.FOLLOW))
    graph.until(lambda: [view.name for view in wishes[-1].views] == held_by(Owner.COVER))
    assert len(held_by(Owner.COVER)) == 2

    graph.start(DriverNode, site, cameras=["c4"])
    graph.call(ReleaseCameras, "release_cameras", ReleaseCameras.Request(holder="anna"))
    graph.until(lambda: len(held_by(Owner.DISPATCH)) == 2)
    graph.call(ReleaseCameras, "release_cameras", ReleaseCameras.Request(owner=int(Owner.DISPATCH)))
    graph.until(lambda: len(held_by(Owner.COVER)) == 5)


def test_a_grid_and_clicks_steer_and_bad_ones_are_reported(graph, make_site):
    site = make_site(cameras=[LONE])
    cover, states = start_cover(graph, site)
    grids_out = graph.publisher(OccupancyGrid, "event_grid")
    points_out = graph.publisher(PointStamped, "event_points")

    def grid(*data, frame="map"):
        message = OccupancyGrid(header=to_header(0, frame), data=list(data))
        message.info.resolution, message.info.width, message.info.height = 2.0, 2, 1
        message.info.origin.position = Point(x=5.0, y=2.0)
        return message

    grids_out.publish(grid(-1, 10))
    graph.until(lambda: frames(site.cameras["a"], states, [8, 3, 1.6]))
    bad = {
        "negative": grid(5, -7),
        "zero": grid(0, 0),
        "frame": grid(1, 1, frame="odom"),
        "3 values": grid(1, 1, 1),
    }
    for cause, message in bad.items():
        grids_out.publish(message)
        graph.until(lambda cause=cause: cause in cover.health()[0].message)
    assert frames(site.cameras["a"], states, [8, 3, 1.6])

    assert not cover.set_parameters([Parameter("point_weight", value=-1)])[0].successful
    assert all(r.successful for r in cover.set_parameters([Parameter("point_weight", value=50)]))
    points_out.publish(PointStamped(point=Point(x=13.0, y=10.0)))
    graph.until(lambda: frames(site.cameras["a"], states, [13, 10, 1.6]))


def test_a_camera_on_a_platform_waits_for_tf_and_keeps_its_aim_as_that_turns(graph, make_site):
    rider = {"name": "a", "model": "dome", "position": [0, 0, -0.2], "frame": "uav"}
    density = {"base": 0, "bumps": [{"center": [14, 7]}]}
    site = make_site(cameras=[rider], coverage={"density": density})
    cover, states = start_cover(graph, site)
    graph.until(lambda: "unknown frame 'uav'" in cover.health()[0].message)
    tf_out = graph.publisher(TFMessage, "/tf")
    for position, yaw in (([10.0, 7, 5], 1.0), ([14.0, 11, 5], 0.5)):
        posed = site.cameras["a"].carried_by(np.array(position), rotation_from_rpy(0, 0, yaw))

        def fly(position=position, yaw=yaw):
            link = to_transform(to_header(cover.seconds()), "uav", (0, 0, yaw), np.array(position))
            tf_out.publish(TFMessage(transforms=[link]))

        graph.until(lambda posed=posed: frames(posed, states, [14, 7, 1.6]), fly)


def test_scanning_finds_a_tag_in_the_running_graph(graph, make_site):
    site = make_site(
        {"pan_deg": [-40, 40]},
        floor={"polygon": [[0, 0], [4, 0], [4, 3], [0, 3]]},
        cameras=[{"name": "a", "model": "dome", "position": [0, 1.5, 4]}],
        coverage={"tags": {"size": 0.5}},
        tags=[{"id": 5, "position": [2.5, 2, 0], "size": 0.5}],
    )
    for node in (RendererNode, TagFinderNode):
        graph.start(node, site)
    start_cover(graph, site)
    found = graph.listen(msg.TagArray, "tags", LATCHED)
    tag = graph.until(lambda: found and found[-1].tags)[0]
    assert [tag.id, tag.position.x, tag.position.y] == pytest.approx([5, 2.5, 2], abs=0.1)
