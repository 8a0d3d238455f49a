"""How often YOLOX-nano finds each class of target in the simulator's pictures."""

import math
from dataclasses import replace

import numpy as np
from harness import public_data, table

from ptz_core import load_site
from ptz_core.cameras.model import View
from ptz_core.descriptions.known_classes import COCO_NUMBERS, KNOWN_CLASSES
from ptz_core.pictures.boxes import intersection_over_union
from ptz_core.tracking.tracks import Track
from ptz_planner.bringup import bundled_site
from ptz_sim._figures import body_of, hull_of
from ptz_sim.renderer import Renderer
from ptz_tracker.networks.network import load_network

NETWORK = load_network(public_data("data/models/yolox_nano.onnx"))
SEED = 200  # nothing was tuned on it
WIDTH, SIZES = 416, (30, 60, 120)  # pixels of the picture, and of the class's `apparent_size`
CLASSES = [target for name, target in KNOWN_CLASSES.items() if name != "person"]
SITE = replace(load_site(bundled_site("slope")), other_targets=tuple(CLASSES))


def row(renderer: Renderer, name: str, count: int) -> list[object]:
    target, random, results = SITE.targets[name], np.random.default_rng(SEED), []
    for number in range(count):
        place, size, eighth = random.uniform([8, 6], [28, 20]), SIZES[number % 3], number % 8
        eye = np.array([0, 0, random.uniform(4, 8)])
        camera = replace(SITE.cameras["gate"], position=eye, rpy=(0, 0, 0))
        x, y, z = way = SITE.ground.above(place, target.middle_height) - eye
        focal = size / target.apparent_size * np.linalg.norm(way) / WIDTH
        pan, tilt = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
        view = View(pan, tilt, focal * camera.model.sensor_mm[0])
        heading = pan + (eighth + random.uniform(-0.5, 0.5)) * math.tau / 8
        course = np.array([math.cos(heading), math.sin(heading)])
        velocity = random.choice([0, 1, 1]) * target.speed * course
        walker = Track(number, 0.0, place, velocity, class_name=name, heading=heading)
        image = renderer.render(camera, view, [walker], width=WIDTH)
        hull = hull_of(walker, body_of(number, target, SEED), SITE.ground)
        pixels = camera.pinhole(view).resized(image.shape[1::-1]).project(hull)
        boxes = NETWORK.boxes(image, COCO_NUMBERS[name], 0.3)
        overlaps = intersection_over_union(boxes, np.append(pixels.min(0), pixels.max(0)))
        least = 0.3 if target.form == "cycle" else 0.5  # a network's box leaves out the rider
        results.append((boxes[overlaps > least, 4].max(initial=0), size, min(eighth, 8 - eighth)))
    scores, sizes, sides = np.array(results).T
    groups = [
        *(sizes == size for size in SIZES),
        sides == 0,
        sides % 2 == 1,
        sides == 2,
        sides == 4,
    ]
    found = [scores >= 0.3, scores >= 0.5, *(scores[group] >= 0.5 for group in groups)]
    return [name, count, *(f"{100 * each.mean():.0f}" for each in found)]


if __name__ == "__main__":
    header = ["class", "pictures", "found at a score of 0.3, %", "at 0.5, %"]
    header += [*(f"{size} px" for size in SIZES), "back", "oblique", "side", "front"]
    with Renderer(SITE, SEED) as renderer:
        counts = {target.name: 480 if target.name in ("car", "dog") else 96 for target in CLASSES}
        table("figures", header, (row(renderer, *each) for each in counts.items()))
