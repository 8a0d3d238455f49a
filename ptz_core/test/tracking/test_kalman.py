"""The filter against batch least squares, and against the spread of simulated walks."""

import numpy as np
import pytest

from ptz_core.tracking import _kalman as kalman


def test_with_no_process_noise_it_is_the_straight_line_of_least_squares():
    random, times = np.random.default_rng(0), np.arange(12) * 0.3
    lags = random.uniform(0, 0.5, len(times))
    measured = random.normal(size=(len(times), 5, 2))
    estimate = np.zeros((5, 4)), np.tile(1e6 * np.eye(4), (5, 1, 1))
    for lag, places in zip(lags, measured, strict=True):
        estimate = kalman.predict(*estimate, 0.3, 0.0)
        estimate = kalman.correct(*estimate, places, np.eye(2), kalman.position_observation(2, lag))
    velocities, places = np.polyfit(times - lags - times[-1], measured.reshape(len(times), -1), 1)
    assert estimate.state[:, :2].ravel() == pytest.approx(places, abs=1e-4)
    assert estimate.state[:, 2:].ravel() == pytest.approx(velocities, abs=1e-4)


def test_the_predicted_covariance_is_that_of_random_walks():
    kicks = np.random.default_rng(1).normal(size=(20_000, 100, 2)) * [0.3, 0.9] * np.sqrt(0.02)
    velocities = kicks.cumsum(axis=1)
    ends = np.hstack([velocities.sum(axis=1) * 0.02, velocities[:, -1]])
    predicted = kalman.predict(np.zeros(4), np.zeros((4, 4)), 2.0, np.array([0.3, 0.9]))
    assert predicted.covariance == pytest.approx(np.cov(ends.T), rel=0.05, abs=0.02)


def test_a_measurement_beyond_the_gate_pulls_less_the_further_off_it_is():
    def moved(offset):
        observation = kalman.position_observation(1)
        return kalman.correct(np.zeros(2), np.eye(2), [offset], np.eye(1), observation, 9).state[0]

    assert moved(2) == pytest.approx(1) and moved(100) < moved(10) < 1
