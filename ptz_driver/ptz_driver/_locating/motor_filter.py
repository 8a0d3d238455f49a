"""Where the motors are, from their commands and from late pictures: an extended Kalman filter."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_driver._locating.command_log import CommandLog

_POSE, _BIAS, _GAIN, _DELAY = slice(0, 3), slice(3, 6), slice(6, 9), 9
_EYE = np.eye(10)
_ODOMETRY = _EYE[_POSE] + _EYE[_BIAS]
_BOTH = _EYE[_POSE] - _EYE[_BIAS]  # the head is elsewhere, and the odometry has not noticed
# Standard deviations, which are estimates for a camera on a local network.
_JITTER, _JITTER_RANGE = 0.012, (0.003, 0.1)  # seconds, at first and as they may be learned
_SPEED_SIGMA, _SPEED_RANGE = (
    0.02,
    (0.003, 0.2),
)  # as a share, from one picture to the next; likewise
_FIRST_SIGMAS = 0.03, 0.04  # of a gain, and of the delay
_GAIN_WALK, _DELAY_WALK = 0.005, 0.002  # in the root of a second of motion
_CREEP = 2e-4  # rad, or zoom range, from one picture to the next
_OUTLIER = 5.0  # standard deviations, beyond which something else has moved or held the head
_LEARNING_RATE = 0.03  # so the last few dozen starts and stops count
_LONGEST_DELAY = 5.0


class MotorFilter:
    """Its state is the pose in the latest picture, the odometry's bias, gains, and the delay.

    A pose is pan and tilt in radians, and the zoom position. Times are in seconds. Each correction
    returns the change that takes the bias out of the odometry, and the caller must make it.
    """

    def __init__(self, commands: CommandLog, delay: float, time: float) -> None:
        self._state = np.array([0, 0, 0, 0, 0, 0, 1, 1, 1, delay], float)
        gain, late = _FIRST_SIGMAS
        self._covariance = np.diag([0] * 6 + [gain] * 3 + [late]) ** 2 + _BOTH.T @ _BOTH
        self._arrival = time
        self._commands = commands
        self._jitters = np.full(2, _JITTER)  # of when a command takes effect, and a picture arrives
        self._speed_sigma = _SPEED_SIGMA
        self._jolts, self._surprises = np.zeros(3), np.zeros(2)  # of the latest picture

    @property
    def pose(self) -> Floats:
        """In the latest picture."""
        return self._state[_POSE].copy()

    @property
    def odometry_sigmas(self) -> Floats:
        """How far off the odometry may be."""
        return np.sqrt(self._covariance.diagonal()[_BIAS])

    @property
    def delay(self) -> float:
        """From a command to the arrival of the picture that shows it."""
        return float(self._state[_DELAY])

    @property
    def rates(self) -> Floats:
        """Those that were commanded for the moment of the latest picture."""
        return self._commands.at(self._arrival - self.delay).rates

    @property
    def is_at_rest(self) -> bool:
        """Whether the latest picture shows the end of the last commanded motion."""
        margin = 3 * math.hypot(*self._jitters)
        return self._commands.rests_since(self._arrival - self.delay - margin)

    def after_commands_until(self, time: float) -> tuple[Floats, Floats]:
        """The pose that the commands up to then lead to, and its standard deviations."""
        state, covariance, _ = self._predicted(max(time + self.delay, self._arrival), is_seen=False)
        return state[_POSE], np.sqrt(covariance.diagonal()[_POSE])

    def advance(self, arrival: float) -> None:
        """Go on to the picture that arrived then."""
        self._state, self._covariance, self._jolts = self._predicted(arrival, is_seen=True)
        self._arrival = arrival

    def restart_odometry(self) -> None:
        """The latest picture could not be followed, so the odometry goes on from `pose`."""
        jacobian = _EYE.copy()
        jacobian[_BIAS] = -_EYE[_POSE]
        self._covariance = jacobian @ self._covariance @ jacobian.T
        self.add_drift(self._jitters[1] * self.rates)

    def add_drift(self, sigmas: Floats) -> None:
        """Note that the odometry has gathered so much more error."""
        self._covariance[_BIAS, _BIAS] += np.diag(sigmas**2)

    def odometry_innovation_sigma(self) -> float:
        """By how many radians the odometry is expected to differ from `pose`."""
        variances = (_ODOMETRY @ self._covariance @ _ODOMETRY.T).diagonal()
        return math.sqrt((variances + (self._jitters[1] * self.rates) ** 2)[:2].max())

    def take_odometry(self, pose: Floats, sigmas: Floats) -> Floats:
        """Take in the pose that the odometry gives the latest picture."""
        rows, stamping = _ODOMETRY, (self._jitters[1] * self.rates) ** 2
        innovation, noise = pose - self.pose, sigmas**2 + stamping
        variances = (rows @ self._covariance @ rows.T).diagonal() + noise
        self._learn_noise((innovation / np.sqrt(variances))[:2], stamping[:2], variances[:2])
        return self._update(rows, innovation, noise, _EYE[_POSE])

    def take_fix(self, bias: Floats, sigmas: Floats) -> Floats:
        """Take in how far the odometry is from the pose that the map gives the latest picture."""
        before = self.odometry_sigmas
        change = self._update(_EYE[_BIAS], bias, sigmas**2, _BOTH)
        # The errors of successive fixes are alike, so together they are no surer than one.
        lacking = np.maximum(np.minimum(before, sigmas) ** 2 - self.odometry_sigmas**2, 0)
        self._covariance += _BOTH.T * lacking @ _BOTH
        return change

    def _learn_noise(self, innovations: Floats, stamping: Floats, variances: Floats) -> None:
        """Each kind is learned from the pictures in which it is the main cause of error.

        An uneven speed shows in innovations that keep their sign, and jitter in their size.
        """
        shares = np.array([self._jitters[0] ** 2 * self._jolts[:2], stamping]) / variances
        surprises = innovations.clip(-3, 3)
        self._jitters *= np.exp(_LEARNING_RATE * shares @ (surprises**2 - 1))
        self._jitters = self._jitters.clip(*_JITTER_RANGE)
        self._speed_sigma *= math.exp(
            4 * _LEARNING_RATE * shares[1] @ (surprises * self._surprises)
        )
        self._speed_sigma, self._surprises = np.clip(self._speed_sigma, *_SPEED_RANGE), surprises

    def _update(self, rows: Floats, innovation: Floats, noise: Floats, blamed: Floats) -> Floats:
        """An outlier is put down to the `blamed` part of the state, which spares the gains."""
        covariance = self._covariance
        is_outlier = innovation**2 > _OUTLIER**2 * ((rows @ covariance @ rows.T).diagonal() + noise)
        covariance = covariance + blamed.T * (100 * is_outlier * innovation**2) @ blamed
        gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + np.diag(noise))
        kept = _EYE - gain @ rows
        self._covariance = kept @ covariance @ kept.T + gain * noise @ gain.T
        self._state += gain @ innovation
        self._state[_GAIN] = self._state[_GAIN].clip(0.5, 2)
        self._state[_DELAY] = min(max(self.delay, 0.0), _LONGEST_DELAY)
        change, self._state[_BIAS] = -self._state[_BIAS], 0
        return np.asarray(change)

    def _predicted(self, arrival: float, is_seen: bool) -> tuple[Floats, Floats, Floats]:
        """Unless it `is_seen` in a picture, the end of the step does not depend on the delay."""
        start, end = (
            self._commands.at(self._arrival - self.delay),
            self._commands.at(arrival - self.delay),
        )
        step, state, jacobian = end.travel - start.travel, self._state.copy(), _EYE.copy()
        gains, zoom = state[_GAIN], state[2]
        step[2] = np.clip(
            step[2], min(-zoom, 0) / gains[2], max(1 - zoom, 0) / gains[2]
        )  # its ends
        state[_POSE] += gains * step
        jacobian[_POSE, _GAIN] = np.diag(step)
        jacobian[_POSE, _DELAY] = gains * (start.rates - is_seen * end.rates)
        jolts = np.maximum(end.jolts - start.jolts, 0)
        seconds = min(arrival - self._arrival, _LONGEST_DELAY) * (step != 0)
        noise = np.zeros(10)
        noise[_POSE] = self._jitters[0] ** 2 * jolts + (self._speed_sigma * step) ** 2 + _CREEP**2
        noise[_GAIN], noise[_DELAY] = _GAIN_WALK**2 * seconds, _DELAY_WALK**2 * seconds.max()
        return state, jacobian @ self._covariance @ jacobian.T + np.diag(noise), jolts
