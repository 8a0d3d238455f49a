"""The simulator and the renderer at a site with classes, on real rclpy."""

import numpy as np
from sensor_msgs.msg import CompressedImage

from ptz_msgs.msg import (
    ClassifiedBoxArray,
    ClassifiedSimWorld,
    ClassifiedTrackArray,
    ClassScoreArray,
    SimWorld,
    TargetTrackArray,
)
from ptz_ros.images import decode
from ptz_sim.nodes.renderer import RendererNode
from ptz_sim.nodes.simulator import SimulatorNode


def test_released_topics_keep_people_and_their_twins_carry_the_car(graph, make_site, tmp_path):
    mount = {"name": "a", "model": "dome", "position": [1, 7, 5], "home": {"tilt_deg": -25}}
    site = make_site(targets=["person", "car"], cameras=[mount])
    rows = [f"{t},1,car,10,{6.5 + t / 100}\n{t},2,person,19,1" for t in range(200)]
    (tmp_path / "rows.csv").write_text("\n".join(["time,id,class,x,y", *rows]))
    kinds = {
        "sim/world": SimWorld,
        "sim/truth": TargetTrackArray,
        "tracks": TargetTrackArray,
        "sim/classified_world": ClassifiedSimWorld,
        "sim/classified_truth": ClassifiedTrackArray,
        "classified_tracks": ClassifiedTrackArray,
        "sim/class_scores": ClassScoreArray,
        "a/classified_detections": ClassifiedBoxArray,
        "a/image_raw/compressed": CompressedImage,
    }
    heard = {topic: graph.listen(kind, topic) for topic, kind in kinds.items()}
    flags = {"publish_tracks": True, "publish_boxes": True}
    graph.start(SimulatorNode, site, trajectories=str(tmp_path / "rows.csv"), **flags)
    graph.start(RendererNode, site)
    graph.until(lambda: all(heard.values()))
    graph.until(lambda: any("car" in each.classes for each in heard["a/classified_detections"]))

    world, truth, tracks, whole, *twins, scores, _, picture = (m[-1] for m in heard.values())
    assert [[t.id for t in each] for each in (world.walkers, truth.tracks, tracks.tracks)] == [
        [2]
    ] * 3
    assert [list(each.classes) for each in (whole, *twins)] == [["car", "person"]] * 3
    assert len(whole.world.walkers) == 2 and abs(whole.headings[0] - np.pi / 2) < 0.01
    assert [(each.class_name, each.total > 0) for each in scores.classes] == [
        ("person", True),
        ("car", True),
    ]
    # Only a car that is side on has dark glass or tyres over so wide a stretch.
    is_dark = decode(picture)[130:250, 120:520].max(axis=2) < 45
    assert np.ptp(np.nonzero(is_dark)[1]) > 150
