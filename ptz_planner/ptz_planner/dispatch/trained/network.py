"""The Q-network: a graph network that passes messages between views.

In each round the network guesses how likely each camera is to take each of its views. The next
round tells every view how much of it the rivals would then leave. The weights do not depend on the
size of the site.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ptz_core.errors import InputError
from ptz_planner.dispatch.trained.state import VIEW_FEATURES, Singles, State

Weights = Mapping[str, Any]  # arrays of NumPy or of torch
SHIPPED_WEIGHTS = Path(__file__).with_name("weights.npz")
_FORMAT = 1
# The shipped weights were trained with these sizes, and with the scales of the messages below.
_ROUNDS, _GUESSES, _HIDDEN = 6, 3, 32
_MESSAGES = 6 * _GUESSES
_MAX_LOGIT = 12.0
_LAYERS = {
    "start": (VIEW_FEATURES, _HIDDEN),
    "guess": (_HIDDEN, _GUESSES),
    "hear": (_HIDDEN + _MESSAGES, _HIDDEN),
    "update": (_HIDDEN, _HIDDEN),
    "judge": (2 * _HIDDEN, _HIDDEN),
    "value": (_HIDDEN, 1),
}


class Arithmetic(NamedTuple):
    """The array library to compute with, so that planning and training share one network."""

    library: ModuleType
    product: Callable[[Any, Any], Any]  # of a SciPy matrix and one of the library's arrays


_NUMPY = Arithmetic(np, lambda matrix, array: matrix @ array)


def action_values(weights: Weights, state: State, arithmetic: Arithmetic = _NUMPY) -> Any:
    """For each view, minus the weight that is expected to be lost by taking it now."""
    xp, product = arithmetic
    own_gain, best_gain, allowance = map(
        xp.asarray, (state.own_gain, state.best_gain, state.allowance)
    )
    sample_weights = xp.asarray(state.weights[state.claimed])
    by_camera, by_plan, by_sample = state.view_camera, state.view_plan, state.claim_sample
    to_claims, to_cameras, to_plans, to_samples = (
        matrix.T for matrix in (state.view_claim, by_camera, by_plan, by_sample)
    )

    def layer(name: str, *inputs: Any) -> Any:
        signal = xp.hstack(inputs) if len(inputs) > 1 else inputs[0]
        return signal @ weights[name] + weights[f"{name}_bias"]

    def camera_total(values: Any) -> Any:
        return product(by_camera, product(to_cameras, values))

    hidden = layer("start", xp.asarray(state.features))
    for _ in range(_ROUNDS):
        odds = xp.exp(_MAX_LOGIT * xp.tanh(layer("guess", hidden) / 4))
        total = camera_total(odds)
        # The 1 is the camera's odds of staying out of the plan.
        chance, preference = odds / (1 + total), odds / total
        missed = xp.log(1 - 0.99 * product(to_claims, chance))
        left_by_rivals = xp.exp(product(by_sample, product(to_samples, missed)) - missed)
        worth = own_gain + product(state.view_claim, sample_weights * left_by_rivals)
        lead = worth - camera_total(preference * worth)
        excess = xp.tanh(product(to_plans, chance) / (allowance + 0.01) - 1) * xp.sign(allowance)
        messages = (
            worth / best_gain,
            4 * lead / best_gain,
            xp.arcsinh(2 * lead),
            chance,
            total / (1 + total),
            product(by_plan, excess),
        )
        hidden = hidden + layer("update", layer("hear", hidden, *messages).clip(min=0)) / 2
    likely = camera_total(preference[:, :1] * hidden)
    return layer("value", layer("judge", hidden, likely).clip(min=0))[:, 0]


def untrained_weights(random: np.random.Generator) -> dict[str, Singles]:
    """The weights that training starts from."""
    weights = {}
    for name, (inputs, outputs) in _LAYERS.items():
        weights[name] = random.uniform(-1, 1, (inputs, outputs)) / np.sqrt(inputs)
        weights[f"{name}_bias"] = np.zeros(outputs)
    return {name: array.astype(np.float32) for name, array in weights.items()}


def save_weights(weights: Weights, path: Path) -> None:
    """Write them as a NumPy archive, with the number of its format."""
    with path.open("wb") as stream:
        np.savez(stream, format=_FORMAT, **weights)


def shipped_weights() -> dict[str, Singles]:
    """The weights that come with the package."""
    with np.load(SHIPPED_WEIGHTS) as archive:
        if archive["format"] != _FORMAT:
            raise InputError("is for another version of the network", SHIPPED_WEIGHTS)
        return {name: archive[name] for name in archive.files if name != "format"}
