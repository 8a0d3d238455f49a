"""Image messages as BGR arrays."""

import cv2
import numpy as np
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as RawImage

from ptz_core.arrays import Image
from ptz_core.errors import InputError

# Bytes per pixel, and the conversion.
_ENCODINGS = {
    "bgr8": (3, None),
    "rgb8": (3, cv2.COLOR_RGB2BGR),
    "bgra8": (4, cv2.COLOR_BGRA2BGR),
    "rgba8": (4, cv2.COLOR_RGBA2BGR),
    "mono8": (1, cv2.COLOR_GRAY2BGR),
    "yuv422": (2, cv2.COLOR_YUV2BGR_UYVY),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2BGR_YUY2),
}


def decode(message: CompressedImage | RawImage) -> Image:
    """The message's picture as BGR bytes (height, width, 3). Raises `InputError` if broken."""
    data = np.frombuffer(message.data, np.uint8)
    try:
        is_raw = isinstance(message, RawImage)
        image = _unpack(message, data) if is_raw else cv2.imdecode(data, cv2.IMREAD_COLOR)
    except (cv2.error, ValueError):
        image = None
    if image is None:
        raise InputError("the image cannot be decoded")
    return np.ascontiguousarray(image, np.uint8)


def narrowed(image: Image, width: int, interpolation: int = cv2.INTER_AREA) -> Image:
    """The picture at no more than `width` pixels across, in the same shape. Zero is no limit."""
    if not 0 < width < image.shape[1]:
        return image
    size = width, max(round(image.shape[0] * width / image.shape[1]), 1)
    return np.asarray(cv2.resize(image, size, interpolation=interpolation), np.uint8)


def _unpack(message: RawImage, data: np.ndarray) -> np.ndarray:
    if message.encoding not in _ENCODINGS:
        known = ", ".join(_ENCODINGS)
        raise InputError(f"the encoding {message.encoding[:30]!r} is not one of {known}")
    depth, conversion = _ENCODINGS[message.encoding]
    rows = data.reshape(message.height, message.step)[:, : message.width * depth]
    pixels = np.ascontiguousarray(rows).reshape(message.height, message.width, depth)
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)
