"""The rules by which `ptz up` looks after its children, on small programs in place of nodes."""

import itertools
import os
import signal
import subprocess
import sys
import time

import pytest

from ptz_core import _heartbeat as heartbeat
from ptz_core.errors import InputError
from ptz_core.formats._overrides import Overrides
from ptz_tools import _keeper
from ptz_tools._keeper import Keeper, NodeEnded
from ptz_tools._status import StatusLog, describe

BEAT = "from ptz_core._heartbeat import *; import time, sys; notify(READY, ALIVE)"
LIVE = f"{BEAT}\nwhile True: notify(READY, ALIVE); time.sleep(0.1)"


def python(code):
    return [sys.executable, "-c", code]


def tend_until(keeper, condition):
    log, deadline = [], time.monotonic() + 90
    while not condition(log):
        assert time.monotonic() < deadline, log
        log += [
            f"[{name}] {line}" for name, line in keeper.lines(0.02) if keeper.is_news(name, line)
        ]
        log += keeper.tend()
    return log


def test_a_node_that_keeps_dying_comes_back_ever_later_and_is_logged_ever_less(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(_keeper, "PAUSES", (0, 0, 0.1, 0.3))
    starts = tmp_path / "starts"
    starts.touch()
    with Keeper(dict(os.environ)) as keeper:
        keeper.keep("markers", ["sh", "-c", 'date +%s.%N >>"$0"; echo oops; exit 1', str(starts)])
        log = tend_until(keeper, lambda _: len(starts.read_text().split()) >= 9)
    times = list(map(float, starts.read_text().split()))
    assert min(after - before for before, after in itertools.pairwise(times[3:])) >= 0.3
    assert log[:2] == ["[markers] oops", "markers ended with code 1; starting it again"]
    assert log.count("[markers] oops") < 7


def test_bad_input_ends_the_run_only_at_its_start(tmp_path):
    with Keeper(dict(os.environ)) as keeper, pytest.raises(NodeEnded, match="code 2") as refusal:
        keeper.keep("follow", ["sh", "-c", "exit 2"])
        tend_until(keeper, lambda _: False)
    assert refusal.value.exit_code == 2
    with Keeper(dict(os.environ)) as keeper:
        later = f"import os; os.path.exists({str(tmp_path / 'ran')!r}) and exit(2)\n{BEAT}"
        keeper.keep("follow", python(f"{later}; open({str(tmp_path / 'ran')!r}, 'w'); exit(2)"))
        tend_until(keeper, lambda log: "in 2 s" in "".join(log))


@pytest.mark.parametrize("hang", ["frozen", "deadlocked", "spinning"])
def test_a_hung_driver_is_replaced_after_its_cameras_are_stopped(tmp_path, monkeypatch, hang):
    monkeypatch.setattr(heartbeat, "OF_A_DRIVER", heartbeat.Patience(1.0, 2.0))
    monkeypatch.setattr(_keeper, "_STOPPER_HEAD_START", 60)
    story = tmp_path / "story"
    story.touch()
    how = {
        "frozen": "import os; os.kill(os.getpid(), 19)",
        "deadlocked": "time.sleep(999)",
        "spinning": "while True: pass",
    }
    driver = python(f"print('driver', file=open({str(story)!r}, 'a')); {BEAT}\n{how[hang]}")
    stopper = ["sh", "-c", 'sleep 0.3; echo stop >>"$0"', str(story)]
    with Keeper(dict(os.environ), stopper) as keeper:
        keeper.keep("driver", driver)
        keeper.keep("follow", python(LIVE))
        follow = keeper.processes["follow"]
        log = tend_until(keeper, lambda _: len(story.read_text().split()) >= 3)
        assert follow.poll() is None
        keeper.processes["driver"].kill()
    assert story.read_text().split()[:3] == ["driver", "stop", "driver"]
    assert "driver did not answer, and was ended; starting it again" in log


def test_a_start_that_fails_is_tried_again(tmp_path):
    (program := tmp_path / "node").write_text('#!/bin/sh\nmv "$0" "$0.away"\n')
    program.chmod(0o755)
    with Keeper(dict(os.environ)) as keeper:
        keeper.keep("tracker", [str(program)])
        tend_until(keeper, lambda log: "cannot be started: No such file" in "".join(log))
        first = keeper.processes["tracker"]
        program.with_suffix(".away").rename(program)
        tend_until(keeper, lambda _: keeper.processes["tracker"] is not first)


@pytest.mark.parametrize("sink", ["stalled", "closed", "full"])
def test_a_log_that_takes_nothing_holds_nothing_up(sink):
    code = "from ptz_tools.console import *\nwith StatusLine() as s:\n"
    code += "  for _ in range(40_000): s.log('x' * 100)\nprint('done')"
    reading, writing = os.pipe()
    full = os.open("/dev/full", os.O_WRONLY)
    if sink == "closed":
        os.close(reading)
    errors = full if sink == "full" else writing
    assert subprocess.check_output(python(code), stderr=errors, timeout=90) == b"done\n"
    for descriptor in (writing, full, *[reading] * (sink != "closed")):
        os.close(descriptor)


def test_the_status_is_in_plain_words():
    news = {"score": {}, "has_simulator": False, "percent_confirmed": None, "corrections": ""}
    idle = news | {"faults": [], "coordinator": {"tracks": "0"}, "owners": {"nobody": 1}}
    assert describe(idle, False) == "no targets tracked | 1 camera idle"
    busy = {"coordinator": {"tracks": "1"}, "owners": {"follow": 2, "cover": 1, "patrol": 1}}
    assert describe(news | busy | {"faults": list("abcd")}, False) == (
        "a | b | c | 1 more fault | 1 target tracked"
        " | 2 cameras following, 1 keeping watch, 1 run by patrol"
    )


def test_a_fault_that_stands_for_a_month_takes_a_page_of_the_log():
    log, month = StatusLog(), 30 * 86400
    due = [t for t in range(0, month, 5) if log.is_due([f"gate: silent for {t} s"], t)]
    assert due[:4] == [0, 5, 15, 35] and 30 < len(due) < 50
    assert log.is_due(["gate: silent for 9 s", "yard: no reply"], month)
    assert log.is_due([], month + 1) and not log.is_due([], month + 2)


def test_overrides_reach_the_nodes_that_ros_gives_them_to(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/**: {ros__parameters: {a: 1}}\n/**/driver: {ros__parameters: {b: 1}}\n"
        "ptz: {driver: {ros__parameters: {c: 1}}}\n/*/follow: {ros__parameters: {d: 1}}\n"
        "driver: {ros__parameters: {e: 1}}"
    )
    overrides = Overrides(tmp_path / "p.yaml")
    reached = ["".join(overrides.of_node(n)) for n in ("/ptz/driver", "/driver", "/a/b/follow")]
    assert reached == ["abc", "abe", "a"]


def test_a_frozen_child_is_still_ended_in_order():
    orderly = f"import signal; signal.signal(15, lambda *_: exit(print('bye')))\n{LIVE}"
    with Keeper(dict(os.environ)) as keeper:
        keeper.keep("cover", python(orderly))
        tend_until(keeper, lambda _: keeper.has_started)
        keeper.processes["cover"].send_signal(signal.SIGSTOP)
        assert keeper.stop() == [("cover", "bye")]


def test_overrides_that_only_ros_cannot_read_are_refused_with_their_line(tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    a:\u00a01\n    b: 2\n", "utf-8")
    with pytest.raises(InputError, match=r"p\.yaml:\d: ROS cannot read"):
        Overrides(tmp_path / "p.yaml")


def test_a_node_that_waits_for_its_own_busy_thread_has_not_hung(monkeypatch):
    monkeypatch.setattr(heartbeat, "USUAL", heartbeat.Patience(3.0, 300.0))
    compiling = "import threading; done = time.monotonic() + 5\n"
    compiling += "def work():\n  while time.monotonic() < done: pass\n"
    compiling += "(thread := threading.Thread(target=work)).start(); thread.join(); print('done')"
    with Keeper(dict(os.environ)) as keeper:
        keeper.keep("dispatcher", python(f"{BEAT}\n{compiling}"))
        assert tend_until(keeper, bool)[0] == "[dispatcher] done"
