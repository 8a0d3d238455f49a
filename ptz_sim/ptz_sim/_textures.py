"""Generated textures, as RGB. Each repeats without a seam, and has detail at several scales."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from ptz_core.arrays import Image

_WALL_COLOURS = ((176, 98, 74), (226, 212, 180), (205, 196, 184), (214, 170, 118), (158, 112, 90))
_SIGN_COLOURS = ((32, 84, 128), (150, 40, 44), (36, 100, 72), (60, 56, 62), (204, 150, 44))


class Texture(NamedTuple):
    """A way to draw a picture, and the width and height in metres after which it repeats."""

    draw: Callable[[Generator], Image]
    metres: tuple[float, float]


def _noise(random: Generator, width: int, height: int, octaves: int, falloff: float) -> np.ndarray:
    """Noise with a deviation of about 1. Each finer octave is `falloff` times as strong."""
    field: np.ndarray = np.zeros((height >> octaves, width >> octaves), np.float32)
    weights = falloff ** np.arange(octaves)
    for weight in weights / np.linalg.norm(weights):
        wrapped = np.pad(field, 2, "wrap")
        field = cv2.resize(wrapped, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)[4:-4, 4:-4]
        grain = random.integers(-127, 128, field.shape, np.int8)  # its deviation is 73
        field = cv2.addWeighted(field, 1, grain, weight / 73, 0, dtype=cv2.CV_32F)
    return field


def _weathered(image: Image, random: Generator, strength: float) -> Image:
    noise = _noise(random, image.shape[1], image.shape[0], 8, 0.9)
    shade = cv2.cvtColor(
        cv2.convertScaleAbs(noise, alpha=128 * strength, beta=128), cv2.COLOR_GRAY2RGB
    )
    return np.asarray(cv2.multiply(image, shade, scale=1 / 128), np.uint8)


def _fill(
    image: Image, left: float, top: float, width: float, height: float, colour: object
) -> None:
    corner, opposite = (round(left), round(top)), (round(left + width) - 1, round(top + height) - 1)
    cv2.rectangle(image, corner, opposite, np.asarray(colour, float).tolist(), cv2.FILLED)


def _paving(random: Generator) -> Image:
    """Slabs in running bond, with bands of darker setts, covers and specks."""
    image = np.full((2048, 2048, 3), (132, 127, 118), np.uint8)
    for row in range(64):
        is_band = row % 16 == 0
        length, colour = (32, (150, 138, 128)) if is_band else (64, (178, 172, 160))
        shades = random.normal(1, 0.04, (2048 // length, 1)) + random.normal(
            0, 0.006, (2048 // length, 3)
        )
        for column in range(-1, len(shades)):
            left = (column + row % 2 / 2) * length
            _fill(image, left, 32 * row, length - 1, 31, colour * shades[column])
    for x, y in random.integers(40, 2008, (7, 2)).tolist():
        for radius, grey in ((28, 96), (25, 124), (17, 104), (14, 124), (5, 100)):
            cv2.circle(image, (x, y), radius, (grey, grey - 3, grey - 6), cv2.FILLED, cv2.LINE_AA)
    for x, y, radius, grey in random.integers(
        (4, 4, 1, 105), (2044, 2044, 4, 205), (2500, 4)
    ).tolist():
        cv2.circle(image, (x, y), radius, (grey, grey - 6, grey - 18), cv2.FILLED, cv2.LINE_AA)
    return _weathered(image, random, 0.045)


def _grass(random: Generator) -> Image:
    image = np.full((1024, 1024, 3), (100, 134, 70), np.uint8)
    image[..., 0] = np.clip(100 + 12 * _noise(random, 1024, 1024, 8, 0.6), 0, 255)  # dry patches
    return _weathered(image, random, 0.1)


def _fronts(random: Generator) -> Image:
    """A row of houses, no two alike, so that one wall cannot be taken for another."""
    image = np.zeros((512, 4096, 3), np.uint8)
    metre, left = 512 / 12, 0.0

    def block(x: float, z: float, width: float, height: float, colour: object) -> None:
        _fill(image, x * metre, 512 - (z + height) * metre, width * metre, height * metre, colour)

    def window(x: float, z: float, width: float, height: float, frame: object) -> None:
        block(x - 0.08, z - 0.12, width + 0.16, height + 0.2, frame)
        block(x, z, width, height, np.array([74, 96, 118]) * random.uniform(0.6, 1.4))
        blind = height * random.uniform(0, 0.5)
        block(x, z + height - blind, width, blind, (186, 184, 172))
        block(x + width / 2 - 0.03, z, 0.06, height, frame)

    while left < 96:
        bays, bay = int(random.integers(2, 5)), random.uniform(2.1, 2.9)
        wall = _WALL_COLOURS[random.integers(len(_WALL_COLOURS))] * random.uniform(0.9, 1.05, 1)
        sign = _SIGN_COLOURS[random.integers(len(_SIGN_COLOURS))]
        frame, storey = (232, 228, 218), random.uniform(2.7, 3.1)
        block(left, 0, bays * bay, 12, wall)
        for z in np.arange(0.5, 12, random.choice([0.15, 0.45])):  # courses of brick or stone
            block(left, z, bays * bay, 0.025, 0.88 * wall)
        block(left, 0, bays * bay, 0.45, 0.35 * wall + 60)
        block(left, 3.3, bays * bay, 0.14, 0.5 * wall + 110)
        block(left, 0, 0.1, 12, 0.55 * wall)
        door, width = random.integers(bays), random.uniform(0.9, 1.3)
        for index in range(bays):
            middle = left + (index + 0.5) * bay
            for z in np.arange(4.2, 10.5, storey):
                window(middle - width / 2, z, width, 1.5, frame)
            if index != door:
                window(middle - 0.8, 0.95, 1.6, 1.45, frame)
                continue
            block(middle - 0.65, 0, 1.3, 2.35, frame)
            block(middle - 0.55, 0.05, 1.1, 2.2, sign)
            window(middle - 0.3, 1.2, 0.6, 0.8, sign)
            block(middle - 1, 2.6, 2, 0.45, sign)
            for x in np.arange(-0.85, 0.8, 0.17)[random.random(10) < 0.8]:  # lettering
                block(middle + x, 2.7, 0.11, random.uniform(0.15, 0.26), frame)
        left += bays * bay
    return _weathered(image, random, 0.035)


def _boards(colour: tuple[int, int, int], across: int, down: int) -> Callable[[Generator], Image]:
    def draw(random: Generator) -> Image:
        image = np.full((512, 512, 3), np.multiply(colour, 0.7), np.uint8)
        for x, y in np.ndindex(512 // across, 512 // down):
            shade = np.multiply(colour, random.normal(1, 0.05))
            _fill(image, x * across, y * down, across - 2, down - 2, shade)
        return _weathered(image, random, 0.06)

    return draw


def _fur(random: Generator) -> Image:
    """Grey, to be multiplied by a coat's colour."""
    grey = np.clip(209 + 46 * _noise(random, 256, 256, 6, 1.0), 0, 255).astype(np.uint8)
    return np.asarray(cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB), np.uint8)


def _sky(random: Generator) -> Image:
    """From the horizon in the last row to the zenith, with clouds, hills and a line of trees."""
    heights = np.linspace(1, 0, 512, dtype=np.float32)[:, None]
    clear = np.array([198, 218, 236]) - np.sqrt(heights[..., None]) * [120, 84, 24]
    clouds = cv2.resize(_noise(random, 1024, 512, 7, 0.6), (4096, 512))
    cover = np.clip(0.9 * clouds - 0.3, 0, 1)[..., None] * np.minimum(4 - 4 * heights, 1)[..., None]
    image = (clear.astype(np.float32) * (1 - cover) + 246 * cover).astype(np.uint8)
    for colour, height, falloff in (((142, 166, 178), 0.14, 0.5), ((78, 112, 78), 0.09, 0.8)):
        skyline = height * (1 + 0.22 * _noise(random, 4096, 256, 8, falloff)[0])
        image[heights < skyline] = colour
    image[-128:] = np.where(
        image[-128:, :, 2:] < 100, _weathered(image[-256:], random, 0.15)[128:], image[-128:]
    )
    return image


PAVING = Texture(_paving, (28.0, 28.0))
GRASS = Texture(_grass, (40.0, 40.0))
FRONTS = Texture(_fronts, (96.0, 12.0))
PANELS = Texture(_boards((138, 150, 160), 128, 64), (4.0, 4.0))
PLANKS = Texture(_boards((200, 150, 86), 256, 32), (2.5, 2.5))
FUR = Texture(_fur, (2.0, 2.0))
SKY = Texture(_sky, (1.0, 1.0))  # it is stretched once over a dome
