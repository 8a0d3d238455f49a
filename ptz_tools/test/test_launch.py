"""Launched nodes end with their launcher. The tests of launch itself need a real `ros2`."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from tf2_msgs.msg import TFMessage

from ptz_planner import tether
from ptz_ros.qos import LATCHED

pytestmark = pytest.mark.usefixtures("private_domain")
needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")

LAUNCH = Path(__file__).parents[2] / "launch"
PARENT = """
import os, subprocess, sys
print(subprocess.Popen([sys.executable, "-IS", sys.argv[1], str(os.getpid()), *sys.argv[2:]]).pid)
sys.stdout.flush()
input()
"""
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}


def driver_of(site, graph):
    ros = ["--ros-args", "-r", f"__ns:={graph.namespace}", "-p", f"site:={site.path}"]
    return ["--node", sys.executable, "-m", "ptz_driver.nodes.driver", *ros]


def tethered(*command, parent=None):
    words = [sys.executable, "-IS", tether.__file__, str(parent or os.getpid()), *command]
    return subprocess.Popen(words, **PIPES)


def wait_for_driver(graph):
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    name = f"{graph.namespace}/driver"
    graph.until(lambda: any(line.name == name for report in reports for line in report.status))


def test_a_driver_ends_when_its_launcher_is_killed(graph, make_site):
    command = [sys.executable, "-c", PARENT, tether.__file__, *driver_of(make_site(), graph)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, **PIPES) as launcher:
        assert psutil.pid_exists(int(launcher.stdout.readline()))
        wait_for_driver(graph)
        launcher.kill()
        # The driver holds the other end of this pipe for as long as it lives.
        assert "Traceback" not in launcher.communicate(timeout=60)[0]


def test_nothing_starts_for_a_launcher_that_is_already_gone():
    assert tethered("echo", "started").communicate()[0] == "started\n"
    assert tethered("echo", "started", parent=os.getppid()).communicate()[0] == ""


def test_ctrl_c_is_quiet_while_a_node_imports_its_libraries():
    importing = "import ptz_driver.nodes, time; time.sleep(60); print('not reached')"
    early = f"import os, signal; os.kill(os.getpid(), signal.SIGINT); {importing}"
    node = tethered("--node", sys.executable, "-c", early)
    assert (node.communicate(timeout=50)[0], node.returncode) == ("", 0)


def test_a_closed_terminal_ends_a_driver_in_order(graph, make_site):
    driver = subprocess.Popen(
        driver_of(make_site(), graph)[1:],
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    wait_for_driver(graph)
    driver.send_signal(signal.SIGHUP)
    assert driver.wait(60) == 0


def launch(file, *arguments):
    command = ["ros2", "launch", str(file), *arguments]
    return subprocess.run(command, timeout=120, **PIPES).stdout


@needs_launch
def test_our_defaults_do_not_reach_the_next_launch_file(make_site, tmp_path):
    (tmp_path / "robot.launch.xml").write_text(
        f"""<launch>
        <include file="{LAUNCH}/tracking.launch.py">
          <arg name="site" value="{make_site().path}"/>
        </include>
        <arg name="namespace" default="theirs"/> <arg name="respawn" default="never"/>
        <log message="have $(var namespace) $(var respawn)"/>
        </launch>"""
    )
    assert "have theirs never" in launch(tmp_path / "robot.launch.xml")


@needs_launch
@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGTERM"])
def test_a_driver_takes_the_robots_namespace_and_tf_and_ends_with_launch(
    graph, make_site, tmp_path, ending
):
    (tmp_path / "robot.launch.xml").write_text(
        f"""<launch><group>
        <push-ros-namespace namespace="{graph.namespace}"/>
        <set_remap from="/tf_static" to="{graph.namespace}/tf_static"/>
        <include file="{LAUNCH}/drivers.launch.py">
          <arg name="site" value="{make_site().path}"/> <arg name="frame_prefix" value="r1/"/>
        </include>
        </group></launch>"""
    )
    mounts = graph.listen(TFMessage, "tf_static", LATCHED)
    run = subprocess.Popen(
        ["ros2", "launch", tmp_path / "robot.launch.xml"],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **PIPES,
    )
    try:
        graph.until(lambda: mounts and graph.probe.count_publishers("ptz/camera_states"))
    finally:
        os.killpg(run.pid, signal.SIGINT) if ending == "Ctrl-C" else run.terminate()
    log = run.communicate(timeout=60)[0]
    graph.until(lambda: not graph.probe.count_publishers("ptz/camera_states"))
    assert "r1/south_mount" in [link.child_frame_id for link in mounts[0].transforms]
    assert ending == "SIGTERM" or ("finished cleanly" in log and "Traceback" not in log)


@needs_launch
def test_a_node_that_refuses_its_input_is_not_started_again(tmp_path):
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {site_cameras: [nobody]}}")
    log = launch(LAUNCH / "drivers.launch.py", f"params_file:={tmp_path / 'p.yaml'}")
    assert log.count("process started") == 1 and "not started again" in log


@needs_launch
@pytest.mark.skipif(bool(shutil.which("rviz2")), reason="RViz is installed")
def test_without_rviz_nothing_starts():
    log = launch(LAUNCH / "full.launch.py", "rviz:=true")
    assert "rviz2 is not installed" in log and "process started" not in log


@needs_launch
def test_rviz_gets_the_named_layout_and_wall_time_beside_our_simulator(tmp_path, monkeypatch):
    """A script stands in for RViz. It prints its arguments and their files, and stops launch."""
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / "rviz2").touch()
    (script := tmp_path / "lib/rviz2/rviz2").parent.mkdir(parents=True)
    script.write_text(f'#!/bin/sh\ncat -- "$@" > {tmp_path}/given\nkill -INT $PPID\n')
    script.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    layout = tmp_path / "my view.rviz"
    arguments = LAUNCH / "view.launch.py", "rviz:=true", f"rviz_config:={layout}"
    log = launch(*arguments)
    assert "my view.rviz: cannot be read" in log and "process started" not in log
    layout.write_text("Visualization Manager: {Name: mine}\n")
    launch(*arguments)
    given = (tmp_path / "given").read_text()
    assert "Name: mine" in given and "use_sim_time: false" in given


@needs_launch
def test_launch_replaces_a_hung_driver_with_the_site_that_it_began_with(graph, make_site, tmp_path):
    site = make_site()
    arguments = [f"site:={site.path}", f"namespace:={graph.namespace}"]
    with subprocess.Popen(
        ["ros2", "launch", LAUNCH / "drivers.launch.py", *arguments],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        **PIPES,
    ) as run:
        try:
            wait_for_driver(graph)
            site.path.write_text("cameras: [half an edit")
            shutil.rmtree(tmp_path)
            (driver,) = psutil.Process(run.pid).children()
            driver.suspend()
            graph.until(lambda: not driver.is_running())
            wait_for_driver(graph)
        finally:
            run.terminate()
        assert "driver does not answer, and is replaced" in run.communicate()[0]
