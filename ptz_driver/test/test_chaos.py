"""Random commands, on links that fail at random. Each seed gives the same commands and odds."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from located_head import SMALL, small_head

from ptz_core.cameras.model import View
from ptz_driver.protocols.device import DeviceError, Forbidden, Unreachable, Unsupported

PROTOCOLS = ["onvif", "vapix", "visca/udp", "visca/tcp", "pelco-d/tcp"]
SLOW = {"pan_speed_deg_s": 6, "tilt_speed_deg_s": 6, "tilt_deg": [-90, 90]}


class Wire:
    """Stands between an emulator's server and its camera, and spoils a share of the messages."""

    def __init__(self, rig, dice):
        self.rig, self.dice, self.share, self.forbids, self.spoilt = rig, dice, 0.0, 2, 0
        self.is_web = rig.camera.driver.type in ("onvif", "vapix")
        self.attach()

    def attach(self):
        server = self.rig.emulator
        if self.is_web:
            self.camera, server.respond = server.respond, self.on_web
        else:
            self.camera, server.responders[0] = server.responders[0], self.on_line

    def cut(self, meanwhile):
        self.rig.emulator.close()
        meanwhile()
        self.rig.power_on()
        self.attach()

    def pick(self, *mishaps):
        if self.dice.random() >= self.share:
            return None
        self.spoilt += 1
        return self.dice.choice(mishaps)

    def on_web(self, path, body):
        mishap = self.pick("error", "obeyed", "403", "junk", "hang-up", "late", "held up")
        if mishap == "403" and self.forbids:
            self.forbids -= 1
            return 403, ""
        if mishap == "error":
            return 503, "busy"
        if mishap == "held up":  # beyond the time-out, and then obeyed
            time.sleep(2.2)
        reply = self.camera(path, body)
        time.sleep(0.4 * (mishap == "late"))
        if mishap == "hang-up":
            raise ConnectionError
        return {"obeyed": (500, "oops"), "junk": (200, "<a")}.get(mishap, reply)

    def on_line(self, pending):
        mishap = self.pick("lost", "no reply", "junk", "late", "held up", "error")
        if mishap in ("lost", "error"):
            pending.clear()
            return [bytes.fromhex("906141ff")] * (mishap == "error")
        time.sleep(0.45 * (mishap == "held up"))
        replies = self.camera(pending)
        time.sleep(0.45 * (mishap == "late"))
        return {"no reply": [], "junk": [reply[:-2] for reply in replies]}.get(mishap, replies)


def play(rig, dice, seconds):
    """One random command, repeated as a planner or a joystick would."""
    view = View.from_degrees(dice.uniform(-15, 15), dice.uniform(-15, 15), dice.uniform(4, 9))
    rates = View.from_degrees(dice.uniform(-6, 6), dice.uniform(-6, 6), dice.choice([0, 9, -9]))
    driver = rig.driver
    act = dice.choice(
        [lambda: driver.drive(rates)] * 3 + [lambda: driver.command(view), driver.stop]
    )
    rig.session.wait(act, seconds)


def survive(rig, seed):
    dice = random.Random(seed)
    wire, driver, backend = Wire(rig, random.Random(-seed)), rig.driver, rig.session.backend
    rig.until(lambda: driver.drive(View(0.1, 0, 0)) or rig.head.is_turning)
    wire.share = 0.15
    while wire.spoilt < 4:
        play(rig, dice, dice.uniform(0.1, 0.5))

    def outage():
        play(rig, dice, 0.2)
        rig.until(lambda: backend.fault)  # no fault is swallowed

    wire.share = 0
    driver.stop()
    rig.until(lambda: driver.drive(View(-0.1, 0, 0)) or rig.head.is_turning)
    wire.cut(outage)
    ending = dice.choice(["nothing", "stop", "goal"])
    if ending == "stop":
        driver.stop()
    if ending == "goal":
        goal = View.from_degrees(3, -3, 5)
        rig.until(lambda: driver.command(goal) or np.allclose(rig.head.view(), goal, 0.03, 0.01))
    rig.until(
        lambda: (
            not (driver.is_manual or backend.is_stop_unconfirmed)
            and driver.online
            and rig.is_still()
        )
    )
    rig.until(lambda: not rig.head.is_turning)
    pan, tilt, _ = np.degrees(rig.head.view())
    assert abs(pan) < 169 and abs(tilt) < 89, f"seed {seed}: it ran to its end stop"


@pytest.mark.parametrize("kind", PROTOCOLS)
def test_through_the_threads_and_sockets_every_head_ends_at_rest(rig, kind):
    """Two at a time: with more threads in one interpreter, a busy machine misses each reply."""
    quirks, seed = [("no-timeout",), ("no-timeout", "no-absolute")], 2 * PROTOCOLS.index(kind)
    rigs = [rig(kind, *each, dome=SLOW, rate=15).connect() for each in quirks]
    with ThreadPoolExecutor(len(rigs)) as pool:
        list(pool.map(survive, rigs, (seed + 1, seed + 2)))


@pytest.mark.parametrize("kind", ["visca/udp", "pelco-d/tcp"])
def test_a_zoom_that_has_answered_outlasts_a_bad_line(stepped, kind):
    rig = stepped(kind)
    answer, questions = rig.emulator.responders[0], (b"\x09\x04\x47", b"\x00\x55")

    def losing_questions_about_zoom(pending):
        is_lost = any(question in pending for question in questions)
        replies = answer(pending)
        return [] if is_lost else replies

    rig.emulator.responders[0] = losing_questions_about_zoom
    assert rig.device.connect().has_zoom


class Flaky:
    """A device whose calls fail before or after they act, or act late."""

    def __init__(self, device, dice):
        self.device, self.dice, self.share, self.held_up = device, dice, 0.0, []
        self.refusal = None

    def __getattr__(self, name):
        def call(*arguments):
            act = getattr(self.device, name)
            if self.held_up and self.dice.random() < 0.3:
                self.held_up.pop()()
            if self.refusal and name in ("move_to", "drive"):
                raise self.refusal
            if self.dice.random() >= self.share:
                return act(*arguments)
            when = self.dice.choice(["never", "at once", "late"])
            if when == "at once":
                act(*arguments)
            elif when == "late":
                self.held_up.append(lambda: act(*arguments))
            if name == "position" or self.dice.random() < 0.7:
                raise self.dice.choice([Unreachable, DeviceError, Forbidden, Unsupported])("dice")
            return None  # lost, and nobody says so

        return call


@pytest.mark.parametrize("kind", ["onvif", "vapix", "visca/udp", "pelco-d/tcp"])
@pytest.mark.parametrize("seed", range(4))
def test_on_a_stepped_clock_every_head_ends_at_rest_and_no_refusal_is_swallowed(rig, kind, seed):
    dice = random.Random(f"{kind} {seed}")
    model = {
        "pan_deg": [-30, 30],
        "tilt_deg": [-30, 30],
        "pan_speed_deg_s": 30,
        "tilt_speed_deg_s": 30,
    }
    ends = {"pan_deg": [-45, 45], "tilt_deg": [-45, 45]}
    quirks = ["degrees"] + ["absolute-ignored"] * (seed % 2)
    rig = rig(kind, *quirks, dome=model, truth=ends, stepped=True)
    rig.connect(flaky := Flaky(rig.device, dice))

    def wish():
        triple = dice.uniform(-30, 30), dice.uniform(-30, 30), dice.uniform(4, 20)
        return dice.choice([{"goal": triple}, {"rates": triple}, {"rates": triple}, {}])

    for _ in range(3):
        flaky.share = dice.uniform(0.1, 0.4)
        for _ in range(6):
            if dice.random() < 0.3:
                rig.controller.stop()
            rig.run(dice.uniform(0.1, 0.8), **wish())
        flaky.share = 0
        rig.controller.stop()
        rig.run(1.5)
        assert rig.is_still() and not rig.controller.head.is_stopping
        assert rig.furthest() < 44, "it ran to its end stop"
    flaky.refusal = dice.choice([DeviceError, Unsupported])("its own words")
    rig.run(2.5, **dice.choice([{"goal": (5, 5, 30)}, {"rates": (*-rig.degrees(), 0)}]))
    assert "its own words" in rig.controller.fault


@pytest.mark.parametrize("seed", range(3))
def test_a_head_that_is_located_by_its_pictures_ends_at_rest_and_finds_itself(seed, tmp_path):
    """Its commands fail as above, its video fails too, and others turn it."""
    dice, head = random.Random(seed), small_head()
    head.true_map(tmp_path / "map.npz")
    head.start(SMALL, tmp_path / "map.npz", flaky := Flaky(head, dice)).run(1)
    frozen = head.draw(head.truth(), View(0, 0, 0), 0)
    spoilers = [lambda p: p] * 4 + [lambda p: None, lambda p: p // 30, lambda p: frozen]
    for _ in range(2):
        flaky.share = dice.uniform(0.1, 0.3)
        for _ in range(8):
            head.spoil = dice.choice(spoilers)
            view = dice.uniform(-35, 35), dice.uniform(-30, 0), dice.uniform(1, 3)
            if dice.random() < 0.15:
                head.turn_by_hand(*view)
            if dice.random() < 0.3:
                head.controller.stop()
            rates = dice.uniform(-30, 30), dice.uniform(-20, 20), 0
            head.run(dice.uniform(0.2, 1.0), **dice.choice([{"goal": view}, {"rates": rates}, {}]))
        flaky.share, head.spoil = 0, lambda p: p
        head.controller.stop()
        errors = head.run(4)
        assert head.is_still() and not head.controller.head.is_stopping
        assert errors[-1] < 0.5 and head.longest_press < 1.5


@pytest.mark.parametrize("seed", [*range(12), 27, 89, 130, 209])
def test_a_sound_head_is_never_blamed(stepped, seed):
    dice = random.Random(seed)
    end, speed = dice.choice([90, 170, 180]), dice.choice([30, 90, 300])
    model = {"pan_deg": [-end, end], "pan_speed_deg_s": speed, "tilt_speed_deg_s": speed}
    inertia = {"latency_s": dice.choice([0, 0.1, 0.3])}
    if dice.random() < 0.5:
        inertia |= {f"{axis}_acceleration_deg_s2": 4 * speed for axis in ("pan", "tilt")}
    kind = dice.choice(["onvif", "vapix", "visca/tcp", "pelco-d/tcp"])
    is_told, quirks = dice.random() < 0.5, dice.choice([(), (), ("no-absolute",)])
    rig = stepped(kind, *quirks, dome=model | (inertia if is_told else {}), truth=inertia)
    for _ in range(12):
        goal = np.array([dice.uniform(-end, end), dice.uniform(-90, 20), dice.uniform(3.8, 45)])
        rates = [dice.choice([0, 0.03, 1]) * dice.uniform(-speed, speed) for _ in range(3)]
        act = dice.choice(["goal", "follow", "follow", "jog", "stop"])
        if act == "stop":
            rig.controller.stop()
        for _ in range(dice.randint(1, 12)):
            if act == "follow":
                goal = np.clip(goal + 0.02 * np.array(rates), [-end, -90, 3.8], [end, 20, 45])
            wish = {"jog": {"rates": rates}, "stop": {}}.get(act, {"goal": tuple(goal)})
            rig.run(0.13, **wish)
    assert not rig.faults, (kind, quirks, model, inertia, is_told)
