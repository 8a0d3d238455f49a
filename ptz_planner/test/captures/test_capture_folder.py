import json
import os
import resource
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from ptz_core.cameras.model import View
from ptz_planner.captures._writer import CaptureWriter
from ptz_planner.captures.capture import Capture, CaptureSettings
from ptz_planner.captures.folder import CaptureFolder


def picture(track=None, size=1000, **keys):
    keys = {"camera": "gate", "track": track} | keys
    return Capture(time=1.0, view=View(0, -0.5, 8), **keys), b"x" * size


def index_of(folder):
    return [json.loads(line) for line in (folder / "index.jsonl").read_text().splitlines()]


def test_a_better_close_up_replaces_the_earlier_one_of_the_same_run_only(tmp_path):
    settings = CaptureSettings(str(tmp_path / "new" / "pictures"))
    folder = CaptureFolder(settings)
    first, view = folder.add([picture(7), picture(incident="fire")])
    (better,) = folder.add([picture(7)])
    (of_next_run,) = CaptureFolder(settings).add([picture(7)])
    entries = index_of(folder.path)
    assert [folder.path / entry["file"] for entry in entries] == [view, better, of_next_run]
    assert (entries[0]["incident"], entries[1]["track"]) == ("fire", 7) and not first.exists()
    assert not any(path.stat().st_mode & 0o077 for path in [folder.path, *folder.path.iterdir()])


@pytest.mark.parametrize("name", ["../../up", "/etc/x", "a\nb\0", "..", "門", "x" * 500, ""])
def test_names_stay_text_and_never_leave_the_folder(tmp_path, name):
    folder = CaptureFolder(CaptureSettings(str(tmp_path / "a" / "b")))
    (file,) = folder.add([picture(camera=name, incident=name)])
    folder.add([])
    assert list(tmp_path.rglob("*.jpg")) == [file] and file.parent == folder.path
    assert [(e["camera"], e["incident"]) for e in index_of(folder.path)] == [(name, name)]
    assert folder._is_own(file.name)


def test_the_limits_delete_our_oldest_pictures_and_nothing_else(tmp_path):
    (other,) = CaptureFolder(CaptureSettings(str(tmp_path / "other"))).add([picture(1)])
    folder = CaptureFolder(CaptureSettings(str(tmp_path), 1, max_megabytes=0.0035))
    theirs = [tmp_path / "holiday.jpg", other.rename(tmp_path / other.name)]
    theirs[0].write_bytes(b"y" * 10_000)
    (tmp_path / "index.jsonl").write_text('{"file": "holiday.jpg"}\n')
    ours = []
    for track in range(5):
        ours += folder.add([picture(track)])
        os.utime(ours[-1], (0, time.time() - 100 + track))
    assert [path.exists() for path in ours] == [False, False, True, True, True]
    for path in (*theirs, ours[3]):
        os.utime(path, (0, time.time() - 2 * 86400))
    folder.add([])
    names = [entry["file"] for entry in index_of(tmp_path)]
    assert names == ["holiday.jpg", ours[2].name, ours[4].name]
    assert all(path.exists() for path in theirs) and not ours[3].exists()


def test_a_full_disk_is_a_fault_that_loses_nothing_and_passes(tmp_path):
    writer = CaptureWriter(CaptureSettings(str(tmp_path)))

    def outcome_of(*capture):
        writer.put(*capture)
        while not (outcomes := writer.outcomes()):
            time.sleep(0.01)
        return outcomes[0].file

    kept = outcome_of(*picture(1))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        assert outcome_of(*picture(1, 10**7 + 1)) is None
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "captures cannot be saved" in writer.fault
    assert {path.name for path in tmp_path.iterdir()} == {kept.name, "index.jsonl", ".ptz-captures"}
    assert outcome_of(*picture(2)) and not writer.fault
    writer.close()


def test_a_disk_that_hangs_does_not_hold_up_the_caller(tmp_path, monkeypatch):
    is_back = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: is_back.wait())
    writer = CaptureWriter(CaptureSettings(str(tmp_path)))
    for track in (1, 2, 1):
        writer.put(*picture(track))
    assert not writer.outcomes()
    is_back.set()
    writer.close()
    assert sorted(entry["track"] for entry in index_of(tmp_path)) == [1, 2]


KILLED = """
import os, signal, sys
from ptz_core.cameras.model import View
from ptz_planner.captures.capture import Capture, CaptureSettings
from ptz_planner.captures.folder import CaptureFolder

for last in range(1, 40):
    if os.fork():
        os.wait()
        continue
    calls = iter(range(1, 10**6))
    def count(event, _):
        if event in ("open", "os.rename", "os.remove") and next(calls) == last:
            os.kill(os.getpid(), signal.SIGKILL)
    folder = CaptureFolder(CaptureSettings(f"{sys.argv[1]}/{last}"))
    folder.add([(Capture(0, "a", View(0, 0, 5), track=1), b"x" * 5000)])
    sys.addaudithook(count)
    while True:
        folder.add([(Capture(0, "a", View(0, 0, 5), track=1), b"x" * 5000)])
"""


def test_a_kill_at_any_step_leaves_whole_pictures_and_a_true_index(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=True, timeout=200)
    folders = list(tmp_path.iterdir())
    assert len(folders) == 39
    for folder in folders:
        (entry,) = index_of(folder)
        pictures = {path.name: path.stat().st_size for path in folder.glob("*.jpg")}
        assert entry["file"] in pictures and set(pictures.values()) == {5000}


def test_a_save_does_the_same_work_however_full_the_folder(tmp_path, monkeypatch):
    def bytes_moved():
        counts = dict(map(str.split, Path("/proc/thread-self/io").read_text().splitlines()))
        return int(counts["rchar:"]) + int(counts["wchar:"])

    folder = CaptureFolder(CaptureSettings(str(tmp_path), max_megabytes=0.2))
    folder.add([picture(track, size=200) for track in range(999)])
    for name in ("scandir", "listdir"):
        monkeypatch.setattr(os, name, lambda *_: pytest.fail("it listed the folder"))
    before = bytes_moved()
    for track in (500, 2000, 2001):  # one replaces a picture, and the others push old ones out
        folder.add([picture(track, size=200)])
    assert bytes_moved() - before < (tmp_path / "index.jsonl").stat().st_size / 10
    monkeypatch.undo()
    assert {e["file"] for e in index_of(tmp_path)} == {p.name for p in tmp_path.glob("*.jpg")}


def test_another_visit_under_the_same_id_replaces_nothing(tmp_path):
    folder = CaptureFolder(CaptureSettings(str(tmp_path)))
    files = [folder.add([picture(7, visit=visit)])[0] for visit in (1, 2, 2)]
    assert [file.exists() for file in files] == [True, False, True]


def test_a_folder_that_vanishes_and_an_index_that_is_damaged_are_mended_and_reported(tmp_path):
    said = []
    folder = CaptureFolder(CaptureSettings(str(tmp_path / "a")), said.append)
    folder.add([picture(1)])
    shutil.rmtree(folder.path)
    kept = folder.add([picture(2), picture(3)])
    index = folder.path / "index.jsonl"
    index.write_bytes(index.read_bytes()[:-30])
    kept += folder.add([picture(4)])
    assert [entry["track"] for entry in index_of(folder.path)] == [2, 3, 4]
    assert all(file.exists() for file in kept) and len(said) == 3
