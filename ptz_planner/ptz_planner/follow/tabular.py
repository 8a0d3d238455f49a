"""The paper's policy as it stands, and its three baselines."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_planner.follow.camera_states import CameraStates, Cells
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import POSITION, PRIORITY, VELOCITY, Targets
from ptz_planner.follow.transition import DRAWS, WALL_CLEARANCE, clear_shares, onto_floor

DIRECTIONS = 24
SPEED_STEP, SPEEDS = 0.25, 17  # m/s, up to a run
# The table over joint states is used while it is no larger than this.
_MAX_JOINT_ENTRIES = 2_000_000
_FIRST_CHOICES = 6  # beyond that, greedy choice starts from each of so many cameras


class TransitionTable:
    """P(t' | t) of section 4.3, as the cells in which the samples land. Rows fill on first use."""

    def __init__(self, site: Site, cells: Cells, settings: FollowSettings, step: float) -> None:
        self._site, self._cells = site, cells
        speeds = np.arange(SPEEDS)[:, None] * SPEED_STEP + settings.speed_sigma * DRAWS[0]
        turns = (
            np.arange(DIRECTIONS)[:, None, None] * math.tau / DIRECTIONS
            + settings.direction_sigma * DRAWS[1]
        )
        self._moves = step * speeds[..., None] * np.stack([np.cos(turns), np.sin(turns)], axis=-1)
        self._rows: dict[int, Ints] = {}

    def landings(self, states: Floats) -> Ints:
        """For each row of `Targets.states`, the cells in which its samples are after a step."""
        vx, vy = states[:, VELOCITY].T
        direction = np.round(np.arctan2(vy, vx) / math.tau * DIRECTIONS) % DIRECTIONS
        speed = np.minimum(np.round(np.hypot(vx, vy) / SPEED_STEP), SPEEDS - 1)
        cell = self._cells.index_of(states[:, POSITION])
        keys = ((cell * DIRECTIONS + direction) * SPEEDS + speed).astype(int).tolist()
        if len(self._rows) > 500_000:
            self._rows.clear()
        if new := list({key for key in keys if key not in self._rows}):
            self._fill(new)
        return np.array([self._rows[key] for key in keys]).reshape(len(keys), -1)

    def _fill(self, keys: list[int]) -> None:
        cell, direction, speed = np.unravel_index(
            keys, (len(self._cells.centres), DIRECTIONS, SPEEDS)
        )
        starts = self._cells.centres[cell][:, None]
        moves = self._moves[direction, speed]
        clear = clear_shares(self._site, starts, starts + moves)
        short = np.maximum(clear - WALL_CLEARANCE / (np.linalg.norm(moves, axis=2) + 1e-9), 0)
        landings = self._cells.index_of(starts + moves * np.where(clear < 1, short, 1)[..., None])
        self._rows.update(zip(keys, landings.astype(np.int32), strict=True))


class TabularPolicy:
    """One step ahead, over fixed states, with moves taken as instant."""

    uses_riders = False  # its tables are made for fixed mounts

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        self._corrected = CorrectedSite(site)
        site = site.for_class()  # its tables hold one shape, so all are framed as the first class
        self._site, self._settings = site, settings
        self.cells = Cells(site, settings.cell)
        self.states = {
            n: CameraStates(site, c, self.cells, settings.states)
            for n, c in site.located_cameras.items()
        }
        self._transitions: dict[float, TransitionTable] = {}
        self._joint_tables: dict[tuple[str, ...], np.ndarray | None] = {}
        self._fixed = self._best_for(
            self.cells.on_floor.astype(np.float32),
            {n: c.home for n, c in site.located_cameras.items()},
        )[0]
        self._rounds = {
            n: np.arange(len(s.views)) if settings.states else s.spanning(30)
            for n, s in self.states.items()
        }

    def correct(self, corrected: CorrectedSite, changed: Sequence[Camera]) -> None:
        """The tables are made once, so views are corrected after they are chosen."""
        self._corrected = corrected

    def decide(self, request: FollowRequest, targets: Targets) -> FollowDecision:
        """A state for every camera of the request, by the policy that the settings name."""
        policy, expected = self._settings.policy, 0.0
        if policy == "fixed":
            choice = self._fixed
        elif policy == "sweep":
            turn = int((request.time or 0) / max(self._settings.dwell, request.step, 1e-3) + 1e-6)
            choice = {
                name: int(states[turn % len(states)]) for name, states in self._rounds.items()
            }
        elif not (len(targets.ids) and request.cameras):
            return FollowDecision()
        else:
            choice, expected = self._best_for(
                self._expected_targets(request, targets), request.cameras
            )
        views = {
            name: self._corrected.reaimed(
                name, View(*self.states[name].views[choice[name]].tolist())
            )
            for name in request.cameras
        }
        return FollowDecision(views, expected)

    def _expected_targets(self, request: FollowRequest, targets: Targets) -> np.ndarray:
        """In each cell after the step or, for Krahnstoever's baseline, now."""
        if request.time is not None:
            targets.positions[:] += targets.velocities * self._corrected.corrections.track_delay
        states = onto_floor(self._site, targets.states)
        landings = self.cells.index_of(states[:, POSITION])[:, None]
        if self._settings.policy == "mdp":
            step = max(round(request.step or self._settings.step, 1), 0.1)
            if step not in self._transitions:
                self._transitions[step] = TransitionTable(
                    self._site, self.cells, self._settings, step
                )
            landings = self._transitions[step].landings(states)
        weights = np.repeat(states[:, PRIORITY] / landings.shape[1], landings.shape[1])
        return np.bincount(landings.ravel(), weights, len(self.cells.centres)).astype(np.float32)

    def _best_for(
        self, mass: np.ndarray, views: Mapping[str, View]
    ) -> tuple[dict[str, int], float]:
        """Equation 5. Of equal choices, the one that moves least."""
        names = tuple(views)
        costs = [
            1e-4 * self._site.cameras[n].model.move_time(views[n], self.states[n].views)
            for n in names
        ]
        if (table := self._joint_table(names)) is not None:
            values = mass @ table
            best = (values - sum(np.ix_(*costs), np.zeros(1)).ravel()).argmax()
            choice = np.unravel_index(best, [len(cost) for cost in costs])
            return dict(zip(names, map(int, choice), strict=True)), float(values[best])
        occupied = np.flatnonzero(mass)
        fovs = [self.states[name].fov[:, occupied] for name in names]
        tries = (
            _swap_search(fovs, mass[occupied], costs, first)
            for first in range(min(len(names), _FIRST_CHOICES))
        )
        value, picks = max(tries, default=(0.0, []))
        return dict(zip(names, picks, strict=True)), value

    def _joint_table(self, names: tuple[str, ...]) -> np.ndarray | None:
        """R̃(t, C) of equation 4 for every cell and joint state, if that is small enough."""
        if names not in self._joint_tables:
            self._joint_tables.clear()
            self._joint_tables[names] = None
            fovs = [self.states[name].fov for name in names]
            if (
                names
                and math.prod(f.shape[0] for f in fovs) * len(self.cells.centres)
                <= _MAX_JOINT_ENTRIES
            ):
                joint = itertools.product(*(fov.toarray() for fov in fovs))
                self._joint_tables[names] = np.array([np.max(rows, axis=0) for rows in joint]).T
        return self._joint_tables[names]


def _swap_search(
    fovs: list[sparse.csr_matrix], mass: np.ndarray, costs: list[Floats], first: int
) -> tuple[float, list[int]]:
    """Greedy from one camera on, then each camera's best answer to the others."""
    picks, seen = [-1] * len(fovs), np.zeros((len(fovs), len(mass)), bool)
    for _ in range(5):
        before = picks.copy()
        for camera in np.roll(np.arange(len(fovs)), -first).tolist():
            seen[camera] = False
            picks[camera] = int(
                (fovs[camera] @ (mass * ~seen.any(axis=0)) - costs[camera]).argmax()
            )
            seen[camera, fovs[camera][picks[camera]].indices] = True
        if picks == before:
            break
    return float(mass @ seen.any(axis=0)), picks
