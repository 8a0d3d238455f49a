"""Image messages as arrays."""

import cv2
import numpy as np
from sensor_msgs.msg import CompressedImage

from ptz_core.arrays import Image
from ptz_core.errors import InputError


def decode(message: CompressedImage) -> Image:
    encoded = np.frombuffer(message.data, np.uint8)
    image = cv2.imdecode(encoded, cv2.IMREAD_COLOR) if len(encoded) else None
    if image is None:
        raise InputError("the image cannot be decoded")
    return np.asarray(image, np.uint8)
