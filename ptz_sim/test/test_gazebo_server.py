"""Finding Gazebo, and a child that fails. Shell scripts play the child's part."""

import os
import subprocess
import sys

import numpy as np
import psutil
import pytest

from ptz_core.errors import MissingDependency, PtzError
from ptz_sim._gazebo.cast import Cast
from ptz_sim._gazebo.installation import PROGRAM, Gazebo, find_gazebo
from ptz_sim._gazebo.server import Server
from ptz_sim._gazebo.watched_world import WatchedWorld
from ptz_sim.world import Scenario

SCRIPTED = """
from ptz_sim._gazebo.installation import Gazebo
from ptz_sim._gazebo.server import Server
import pathlib, sys
Gazebo.systems = lambda self: self.prefix
folder = pathlib.Path(sys.argv[1])
server = Server(Gazebo(folder, 10), folder)
print(flush=True)
input()
"""


def install(prefix, headers, program="gz"):
    (prefix / "include" / headers).mkdir(parents=True)
    (prefix / "bin").mkdir(exist_ok=True)
    (prefix / "bin" / program).touch(0o755)


def script(folder, text):
    (folder / PROGRAM).write_text(f"#!/bin/sh\n{text}\n")
    (folder / PROGRAM).chmod(0o755)


def test_it_is_found_by_the_variable_the_cache_or_the_path(tmp_path, monkeypatch):
    monkeypatch.delenv("PTZ_GAZEBO", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}/gz_tools_vendor/bin:{tmp_path}/old/bin")
    with pytest.raises(MissingDependency, match=r"not installed(.|\n)*micromamba create"):
        find_gazebo()
    install(tmp_path / "old", "gazebo-11", "gazebo")
    with pytest.raises(MissingDependency, match=r"Gazebo Classic 11 in .*old is not supported"):
        find_gazebo()
    install(tmp_path / "gz_tools_vendor", "nothing")
    install(tmp_path / "gz_sim_vendor", "gz/sim8")
    with pytest.raises(MissingDependency, match="a C\\+\\+ compiler"):
        find_gazebo()
    for tool in ("cmake", "c++", "make"):
        (tmp_path / "old/bin" / tool).touch(0o755)
    assert find_gazebo() == Gazebo(tmp_path / "gz_sim_vendor", 8)
    install(tmp_path / "ptz-network/gazebo", "gz/sim10")
    assert find_gazebo().version == 10
    install(tmp_path / "fortress", "ignition/gazebo6")
    monkeypatch.setenv("PTZ_GAZEBO", str(tmp_path / "fortress"))
    with pytest.raises(MissingDependency, match=r"Gazebo 6 in .*unset PTZ_GAZEBO"):
        find_gazebo()


@pytest.mark.parametrize(
    ("child", "patience", "report"),
    [
        ("echo no EGL; exit 3", 600, "Gazebo ended with code 3. It said:\n  no EGL"),
        ("read request; kill -SEGV $$", 600, "Gazebo was ended by SIGSEGV"),
        ("kill -STOP $$", 0.5, "Gazebo did not answer for 0.5 s"),
    ],
)
def test_a_gazebo_that_dies_or_stalls_is_reported_and_gone(
    tmp_path, monkeypatch, child, patience, report
):
    monkeypatch.setattr(Gazebo, "systems", lambda self: self.prefix)
    script(tmp_path, f"ulimit -c 0; {child}")
    others = set(psutil.Process().children())
    server = Server(Gazebo(tmp_path, 10), tmp_path, patience)
    for _ in ("at once", "and from then on"):
        with pytest.raises(PtzError) as failure:
            server.step(1, {}, {}, {})
        assert str(failure.value) == report
    assert set(psutil.Process().children()) <= others


def test_gazebo_ends_with_a_parent_that_is_killed(tmp_path):
    os.mkfifo(tmp_path / "alive")
    script(tmp_path, f"exec sleep 600 > '{tmp_path}/alive'")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SCRIPTED, tmp_path], **pipes) as parent:
        assert parent.stdout.readline()
        with (tmp_path / "alive").open() as held_by_the_child:
            parent.kill()
            assert held_by_the_child.read() == ""


def test_a_walkers_number_in_gazebo_chooses_its_class_and_leads_back_to_it(make_site):
    site = make_site(targets=["person", "car", "dog"], walkers={"classes": {"car": 1, "dog": 2}})
    world, cast = Scenario().world(site, kind=WatchedWorld), Cast(site)
    world.watch(are_true=False)
    sent = world.crowd.sent.at(0)
    posed = cast.pose(sent)
    assert [cast.bodies[n % len(cast.bodies)].target.name for n in posed] == ["car", "dog", "dog"]
    world.crowd.note({f"walker_{n}": bones[0, :2] for n, bones in posed.items()}, 0.0)
    sample = world.advance(0)
    assert sample.ids.tolist() == [1, 2, 3] and sample.classes == ["car", "dog", "dog"]
    assert sample.headings.tolist() == [walker.heading for walker in sent]
    assert sample.positions == pytest.approx(np.array([walker.position for walker in sent]))
