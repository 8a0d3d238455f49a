import cv2
import numpy as np
import pytest

from ptz_core.pictures._streams import _BacklogWatch
from ptz_core.pictures.video import VideoFile


def test_a_file_whose_rate_varies_is_timed_by_its_own_stamps(tmp_path):
    path = tmp_path / "varying.mkv"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 10, (32, 32))
    for frame in range(40):
        writer.write(np.full((32, 32, 3), 6 * frame, np.uint8))
    writer.release()
    # Turn some of Matroska's blocks (0xA3) into padding (0xEC). The duration stays.
    content, kept = bytearray(path.read_bytes()), [0, 1, 2, 10, 11, 15, 30, 39]
    start = 0
    for frame in range(40):
        start = content.index(b"\xff\xd8\xff", start + 1)
        assert content[start - 7] == 0xA3
        content[start - 7] = 0xA3 if frame in kept else 0xEC
    path.write_bytes(content)
    times = [time for time, _ in VideoFile(path).timed_frames()]
    assert times == pytest.approx([frame / 10 for frame in kept])


@pytest.mark.parametrize(
    ("arrival", "is_behind"),
    [
        (lambda stamp: 50 + 1.001 * stamp, False),  # another clock
        (lambda stamp: 13 + stamp / 100 if 10 < stamp < 13 else stamp, False),  # a stall, made up
        (lambda stamp: 1.2 * stamp, True),
    ],
)
def test_only_a_lasting_backlog_counts(arrival, is_behind):
    watch = _BacklogWatch()
    assert any(watch.is_behind(t, arrival(t)) for t in np.arange(0, 3000, 0.1)) == is_behind
