import os
import subprocess
import sys
from contextlib import closing

import cv2
import numpy as np
import pytest

from ptz_core.errors import InputError
from ptz_core.formats._run_files import RunFiles
from ptz_core.formats.state_file import restore_state, save_state
from ptz_core.pictures.video import check_video
from ptz_core.sites.loader import load_site

MESH = "v 5 5 0\nv 7 5 0\nv 6 7 0\nv 6 6 2\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n"
CHILD = "import sys, ptz_core; s = ptz_core.load_site(sys.argv[1]); print(*s.cameras, *s.objects)"


def test_a_child_reads_the_site_and_its_mesh_as_the_run_found_them(make_site, tmp_path):
    (mesh := tmp_path / "statue.obj").write_text(MESH)
    path = make_site(objects=[{"name": "statue", "mesh": str(mesh)}]).path
    with closing(RunFiles()) as files:
        with files.filling():
            load_site(path)
        path.write_text(path.read_text().replace("south", "moved"))
        assert "moved" in load_site(path).cameras, "outside the run, files are read anew"
        mesh.unlink()
        command = [sys.executable, "-c", CHILD, path]
        said = subprocess.check_output(command, env=os.environ | files.environment, text=True)
    assert said.split() == ["south", "north", "statue"]


def test_state_is_always_the_newest_and_a_video_that_was_good_stops_no_restart(tmp_path):
    state, video, restored = tmp_path / "state.json", tmp_path / "clip.avi", []
    writer = cv2.VideoWriter(str(video), cv2.VideoWriter_fourcc(*"MJPG"), 10, (64, 48))
    writer.write(np.zeros((48, 64, 3), np.uint8))
    writer.release()
    with closing(RunFiles()) as files, files.filling():
        for start in (1, 2):
            save_state(state, {"start": start})
            restore_state(state, lambda content: restored.append(content["start"]))
            check_video(video)
            video.unlink(missing_ok=True)
    assert restored == [1, 2]
    with pytest.raises(InputError, match="no such file"):
        check_video(video)
