"""A car, a truck, a bus, a boat and two cycles. Each is one bone, on the ground at its middle."""

from collections.abc import Sequence

import numpy as np

from ptz_sim._models.modelling import Model, blob, box, skin, tube, wheel

# A section across a body: x, its half width, the heights of its underside, its waist and its top,
# the half width of its top, and what is glass as far as the next section, `side` or `top`.
_Section = tuple[float, float, float, float, float, float, str]
# The material of each face from the underside to the top, where it is not glass.
_BANDS = ("black", "black", "paint", "paint", "paint", "paint", "paint", "paint")
_GLAZED = {"": (), "side": (4,), "top": (6, 7), "both": (4, 6, 7)}


def _add_shell(model: Model, *sections: _Section, keel: float = 0.92) -> None:
    """Sections go from the back to the front. `keel` is the underside's share of the width."""
    rings = []
    for x, half, low, waist, top, roof, _ in sections:
        rise = top - waist
        side = [
            (0, low),
            (keel * half, low),
            ((keel + 1) / 2 * half + 0.01, low + 0.12 * (waist - low)),
            (half, low + 0.7 * (waist - low)),
            (0.95 * half, waist),
            (roof + 0.03, waist + 0.84 * rise),
            (0.92 * roof, waist + 0.93 * rise),
            (0.5 * roof, waist + 0.99 * rise),
        ]
        ring = [*side, (0, top), *((-y, z) for y, z in side[:0:-1])]
        rings.append([(x, y, z) for y, z in ring])
    ends = np.mean([rings[0], rings[-1]], axis=1, keepdims=True).repeat(len(rings[0]), axis=1)
    quads = skin(np.concatenate([ends[:1], rings, ends[1:]]))
    for row, glass in enumerate(["", *(section[-1] for section in sections)]):
        for band, material in enumerate(_BANDS):
            material = material if 0 < row < len(sections) else "paint"
            faces = quads[:, row, [band, -1 - band]].reshape(2, -1, 3, 3)
            model.add("glass" if band in _GLAZED[glass] else material, faces)


def _add_wheels(model: Model, axles: Sequence[float], radius: float, y: float) -> None:
    """Their outer faces are at `y`. The arch around each is a dark disc."""
    for x in axles:
        model.add_pair("black", wheel((x, y - 0.16, 1.16 * radius), 1.13 * radius, 0.29))
        model.add_pair("tyre", wheel((x, y - 0.11, radius), radius, 0.23))
        model.add_pair("metal", wheel((x, y, radius), 0.64 * radius, 0.03))
        for spoke in 0.4 * radius * np.exp(2j * np.pi * np.arange(5) / 5):
            size = (0.2 * radius, 0.04, 0.2 * radius)
            model.add_pair("black", box((x + spoke.real, y, radius + spoke.imag), size))
    length, width, _ = model.size
    model.add("shade", blob((0, 0, 0.02), (0.54 * length, 0.54 * width, 0.01)))


def _add_ends(model: Model, front: float, back: float, z: float, y: float) -> None:
    """Lamps at a height of `z`, with a grille, bumpers and plates."""
    model.add_pair("white", blob((front - 0.14, y, z), (0.17, 0.22, 0.075)))
    model.add_pair("red", blob((back + 0.09, y, z + 0.14), (0.15, 0.23, 0.09)))
    model.add("black", box((front - 0.04, 0, z - 0.05), (0.12, 1.3 * y, 0.15)))
    for x in (front - 0.05, back + 0.05):
        model.add("black", box((x, 0, z - 0.35), (0.12, 2.2 * y, 0.14)))
    for x, height in ((front, z - 0.22), (back, z - 0.02)):
        model.add("white", box((x, 0, height), (0.05, 0.5, 0.11)))


def car(is_saloon: bool) -> Model:
    """A saloon or a hatchback."""
    model = Model((4.5, 1.8, 1.5), {})
    boot: list[_Section] = [
        (-2.1, 0.84, 0.26, 0.95, 1.06, 0.66, ""),
        (-1.62, 0.88, 0.22, 0.98, 1.1, 0.7, "top"),
        (-1.0, 0.89, 0.2, 0.98, 1.45, 0.6, "side"),
    ]
    hatch: list[_Section] = [
        (-2.13, 0.85, 0.26, 0.98, 1.08, 0.7, "top"),
        (-1.72, 0.88, 0.22, 1.0, 1.45, 0.62, "side"),
        (-1.15, 0.89, 0.2, 0.99, 1.49, 0.61, ""),
        (-1.05, 0.89, 0.2, 0.98, 1.49, 0.61, "side"),
    ]
    _add_shell(
        model,
        (-2.24, 0.7, 0.34, 0.8, 0.88, 0.55, ""),
        *(boot if is_saloon else hatch),
        (-0.3, 0.9, 0.2, 0.96, 1.5, 0.61, ""),
        (-0.2, 0.9, 0.2, 0.96, 1.5, 0.61, "side"),
        (0.32, 0.9, 0.2, 0.95, 1.45, 0.61, "both"),
        (1.1, 0.89, 0.2, 0.93, 1.03, 0.76, ""),
        (1.7, 0.87, 0.2, 0.83, 0.94, 0.68, ""),
        (2.08, 0.8, 0.22, 0.7, 0.81, 0.6, ""),
        (2.24, 0.6, 0.26, 0.6, 0.68, 0.46, ""),
    )
    _add_wheels(model, (-1.35, 1.38), 0.33, 0.91)
    _add_ends(model, 2.24, -2.24, 0.69, 0.56)
    model.add_pair("paint", blob((0.78, 0.95, 1.03), (0.06, 0.1, 0.06)))  # mirrors
    for x in (-0.25, 0.85):  # the doors' seams and handles
        model.add_pair("black", box((x, 0.885, 0.58), (0.015, 0.03, 0.5)))
        model.add_pair("metal", box((x - 0.85, 0.88, 0.85), (0.18, 0.04, 0.035)))
    return model


def truck() -> Model:
    """A cab, and a box behind it."""
    model = Model((7.0, 2.4, 2.9), {})
    _add_shell(
        model,
        (1.65, 1.08, 0.45, 1.45, 2.3, 1.0, ""),
        (2.1, 1.1, 0.45, 1.45, 2.35, 1.0, "side"),
        (3.05, 1.1, 0.45, 1.42, 2.3, 0.98, "both"),
        (3.42, 1.08, 0.4, 1.35, 1.48, 0.98, ""),
        (3.49, 1.0, 0.4, 1.2, 1.3, 0.9, ""),
    )
    model.add("white", box((-0.98, 0, 1.95), (5.0, 2.38, 1.9)))
    model.add("paint", box((-0.98, 0, 1.5), (4.4, 2.4, 0.3)))
    model.add(
        "metal", box((-0.98, 0, 1.0), (5.03, 2.4, 0.12)), box((-3.48, 0, 2), (0.03, 0.06, 1.8))
    )
    model.add(
        "black", box((-0.8, 0, 0.72), (5.3, 1.3, 0.45)), box((3.48, 0, 1.08), (0.06, 1.3, 0.3))
    )
    model.add_pair("metal", box((0.3, 0.9, 0.62), (1.2, 0.45, 0.4)))
    model.add_pair("black", box((3.05, 1.2, 1.8), (0.08, 0.16, 0.4)))
    _add_wheels(model, (-1.9, 2.45), 0.46, 1.13)
    _add_ends(model, 3.5, -3.5, 0.8, 0.8)
    return model


def bus() -> Model:
    """A single-decker."""
    model, bays = Model((12.0, 2.55, 3.2), {}), list[_Section]()
    for x in np.arange(-5.6, 5, 1.42).tolist():
        bays += [(x, 1.27, 0.3, 1.35, 3.0, 1.2, "side"), (x + 1.3, 1.27, 0.3, 1.35, 3.0, 1.2, "")]
    _add_shell(
        model, (-5.97, 1.2, 0.4, 1.35, 2.95, 1.12, ""), *bays, (5.97, 1.2, 0.3, 1.3, 2.95, 1.12, "")
    )
    model.add(
        "glass", box((5.96, 0, 1.85), (0.07, 2.15, 1.35)), box((-5.96, 0, 2.2), (0.07, 1.9, 0.8))
    )
    model.add("black", box((5.96, 0, 2.72), (0.07, 1.7, 0.26)))
    model.add("white", box((0, 0, 2.99), (11.5, 2.0, 0.06)), box((-1, 0, 3.1), (2.6, 1.7, 0.2)))
    model.add("glass", *(box((x, -1.25, 1.45), (1.15, 0.07, 2.0)) for x in (-0.6, 5.0)))  # doors
    _add_wheels(model, (-3.0, 3.5), 0.48, 1.29)
    _add_ends(model, 6.0, -6.0, 0.8, 0.88)
    return model


def boat() -> Model:
    """A motor boat with a cabin, above its waterline."""
    model = Model((7.0, 2.5, 2.0), {})
    stations = (
        (-3.3, 1.1, 0, 0.72),
        (-1, 1.25, 0, 0.75),
        (1, 1.18, 0, 0.85),
        (2.3, 0.75, 0.05, 0.95),
    )
    hull = [(x, half, low, z, z + 0.04, 0.85 * half, "") for x, half, low, z in stations]
    _add_shell(model, *hull, (3.5, 0.04, 0.85, 1.03, 1.05, 0.02, ""), keel=0.6)
    model.meshes[0, "white"] = model.meshes.pop((0, "paint"))
    model.meshes[0, "paint"] = model.meshes.pop((0, "black"))
    cabin = Model(model.size, {})
    _add_shell(
        cabin,
        (-1.3, 0.88, 0.7, 1.2, 1.78, 0.8, "side"),
        (-0.5, 0.88, 0.7, 1.2, 1.8, 0.8, ""),
        (-0.4, 0.88, 0.7, 1.2, 1.8, 0.8, "side"),
        (0.35, 0.86, 0.7, 1.2, 1.78, 0.76, "both"),
        (0.95, 0.8, 0.7, 1.15, 1.25, 0.68, ""),
        (2.1, 0.4, 0.8, 1.0, 1.05, 0.3, ""),
    )
    model.add("white", *cabin.meshes[0, "paint"])
    model.add("glass", *cabin.meshes[0, "glass"], box((-1.3, 0, 1.2), (0.04, 0.6, 0.85)))
    model.add("paint", box((-0.6, 0, 1.8), (1.9, 1.6, 0.05)), box((-2.8, 0, 0.85), (0.5, 1.7, 0.2)))
    model.add("wood", box((-2.2, 0, 0.76), (1.8, 1.8, 0.05)))
    model.add("black", tube((-3.35, 0.05, 0.06), (-3.33, 0.65, 0.1), (-3.3, 0.85, 0.2)))  # a motor
    model.add("metal", tube((-0.6, 1.8, 0.03), (-0.7, 1.98, 0.02)))
    model.add_pair("metal", tube((1, 0.9, 0.02), (3.4, 1.4, 0.02), y=1.1, splay=-1.05))
    return model


def cycle(has_motor: bool) -> Model:
    """A bicycle or a motorcycle, for an adult whose hips are at `SADDLE`."""
    length, width, tyre = (2.1, 0.8, 0.13) if has_motor else (1.75, 0.6, 0.045)
    model, axle = Model((length, width, 1.72), {}), length / 2 - 0.34
    for x in (-axle, axle):
        model.add("tyre", wheel((x, 0, 0.34), 0.34, tyre, 0.34 - tyre))
        model.add("metal", wheel((x, 0, 0.34), 0.34 - tyre, 0.02, 0.32 - tyre))
        for way in (0.32 - tyre) * np.exp(1j * np.pi * np.arange(5) / 5):
            spoke = [(x + end.real, 0.34 + end.imag, tyre / 10) for end in (way, -way)]
            model.add("metal", tube(*spoke))
    crank, seat, stem, hub = (-0.08, 0.3), (-0.24, 0.8), (0.36, 0.85), (-axle, 0.34)
    for ends in ((crank, seat), (crank, stem), (seat, stem), (hub, seat), (hub, crank)):
        model.add("paint", tube(*((*end, 0.022) for end in ends)))
    model.add_pair("metal", tube((axle, 0.34, tyre / 3), (0.32, 1.03, tyre / 3), y=tyre / 2))
    model.add("black", box((0.33, 0, 1.04), (0.035, width - 0.04, 0.035)))
    model.add("black", blob((-0.26, 0, 0.84), (0.15, 0.08, 0.04)))
    if has_motor:
        model.add("paint", blob((0.15, 0, 0.82), (0.34, 0.19, 0.16)))
        model.add("paint", tube((-0.95, 0.84, 0.04, 0.08), (-0.3, 0.68, 0.13, 0.16)))
        model.add(
            "paint",
            blob((0.52, 0, 0.88), (0.2, 0.19, 0.2)),
            blob((axle, 0, 0.68), (0.27, 0.09, 0.05)),
        )
        model.add(
            "black",
            blob((0.02, 0, 0.48), (0.38, 0.2, 0.26)),
            blob((-0.45, 0, 0.83), (0.36, 0.15, 0.06)),
        )
        model.add_pair(
            "metal", tube((-0.9, 0.48, 0.06), (-0.4, 0.33, 0.05), (0.2, 0.27, 0.03), y=0.18)
        )
        model.add("white", blob((0.69, 0, 0.88), (0.05, 0.1, 0.08)))
        model.add("red", blob((-0.98, 0, 0.83), (0.04, 0.08, 0.03)))
    return model


SADDLE = np.array([-0.22, 0.0, 0.93])
