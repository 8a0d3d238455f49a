"""Between `BoxDetectionArray` and rows of left, top, right, bottom and score."""

import numpy as np
from std_msgs.msg import Header

from ptz_core.arrays import Floats
from ptz_msgs.msg import BoxDetection, BoxDetectionArray


def to_boxes(rows: Floats, header: Header) -> BoxDetectionArray:
    """The message for rows (n, 5) of left, top, right and bottom in pixels, and score."""
    detections = [
        BoxDetection(left=left, top=top, width=right - left, height=bottom - top, score=score)
        for left, top, right, bottom, score in rows.astype(float).tolist()
    ]
    return BoxDetectionArray(header=header, detections=detections)


def from_boxes(message: BoxDetectionArray) -> Floats:
    """Rows (n, 5) of left, top, right and bottom in pixels, and score."""
    rows = [
        [d.left, d.top, d.left + d.width, d.top + d.height, d.score] for d in message.detections
    ]
    return np.reshape(rows, (-1, 5))
