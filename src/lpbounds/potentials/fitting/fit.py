"""The potential of a given shape whose greatest r + Qh over some markings is least."""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.deadline import Allowance, Deadline
from lpbounds.potentials.boxes.box_net import BoxNet, Reward
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.fitting.interior_point import HingeProgram, minimise
from lpbounds.potentials.fitting.samples import Survey, sample_at
from lpbounds.potentials.fitting.shapes import PotentialShape

# A flat potential does better on markings that the sample lacks. That is worth so many tolerances.
# Roughness is the sum of the squared coefficients, and is guessed high for the first solve.
_RIDGE, _FIRST_ROUGHNESS = 2, 1000
# A sample may allow any level, but no potential gets this many units below the estimate.
_BELOW_ESTIMATE = 0.2
# A program has about so many rows for each coefficient, and a few more.
_ROWS_PER_COLUMN, _SPARE_ROWS = 3, 150
_MOST_SOLVES = 6
_MOST_TELLING = 4000
# A row that had to come back this often stays.
_MOST_DROPS = 1
# An endless ramp gets at least this square, and products of two at least a share of it.
_LEAST_SQUARE, _LEAST_PRODUCT = 1e-5, 1e-7
# A marking whose row is larger than this stands for a direction, and must have room to spare.
_FAR_ROW, _FAR_MARGIN = 1e3, 1e-3


class Fitted(NamedTuple):
    """No potential of the shape proves much less than `level`."""

    h: RampQuadratic
    level: float


class Fit:
    """Keeps all markings, but solves only over those that may bind. Rewards are in `unit`s."""

    def __init__(self, net: BoxNet, survey: Survey, shape: PotentialShape, reward: Reward) -> None:
        self.net, self._shape, self.reward = net, shape, reward
        self.batch = shape.size + _SPARE_ROWS
        samples = survey.likely.first(self.batch), survey.remote
        rows = np.vstack([each.drifts(shape.ramps, shape.pairs) for each in samples])
        rewards = np.concatenate([each.reward(reward) for each in samples])
        usual = survey.likely.reward(reward)
        self.estimate = float(usual.mean())
        self.unit = float(np.abs(usual).mean() or np.abs(rewards).mean() or 1)
        self._scale = np.sqrt((rows**2).mean(axis=0))
        self._scale[self._scale == 0] = 1
        # The columns are the coefficients, and then the level.
        self._rows = np.zeros((0, shape.size + 1))
        self._offsets, self._active = np.zeros(0), np.zeros(0, bool)
        self._dropped = np.zeros(0, int)
        self._append(rows, rewards)
        self._surveyed, self._added = len(rows), np.zeros((0, len(net.axes)))
        self._x = np.zeros(shape.size + 1)
        self._active[self.batch :] = np.random.default_rng(0).random(len(rows))[
            self.batch :
        ] < 2 * self.batch / len(rows)

    def inherit(self, telling: Floats, deadline: Deadline) -> None:
        """Start from the markings that mattered most to an earlier fit."""
        self.add(telling[: 2 * self.batch], telling[2 * self.batch :], deadline)

    def add(self, bad: Floats, doubtful: Floats, deadline: Deadline) -> None:
        sample, count = sample_at(self.net, np.vstack([bad, doubtful]), deadline), len(self._rows)
        self._append(
            sample.drifts(self._shape.ramps, self._shape.pairs), sample.reward(self.reward)
        )
        self._active[count + len(bad) :] = False
        self._added = np.vstack([self._added, sample.points])

    def telling(self) -> Floats:
        """The added markings that matter most, the highest first."""
        excess = (self._rows @ self._x + self._offsets)[self._surveyed :]
        return self._added[np.argsort(-excess)[:_MOST_TELLING]]

    def solve(self, tolerance: float, patience: float, allowance: Allowance) -> Fitted:
        """Rows that it breaks are taken in, and it is solved again for up to `patience` seconds."""
        started, deadline = allowance.spent, allowance.deadline
        size, gap = self._shape.size, max(tolerance / self.unit, 1e-5)
        identity, (limited, least) = np.eye(size + 1), self._least_coefficients()
        cost, limit_rows = identity[size], -identity[[*limited, size]]
        limits = np.append(least, self.estimate / self.unit - _BELOW_ESTIMATE)
        for _ in range(_MOST_SOLVES):
            roughness = self._x[:size] @ self._x[:size] or _FIRST_ROUGHNESS * size
            ridge = np.diag([*[_RIDGE * gap / max(roughness, 1)] * size, 0])
            active = np.flatnonzero(self._active)
            rows = np.vstack([self._rows[active], limit_rows])
            offsets = np.append(self._offsets[active], limits)
            price = np.where(rows[:, size] == -1, 2.0, 1e3)
            x, weight = minimise(HingeProgram(cost, ridge, rows, offsets, price), gap, deadline)
            self._x, excess = x, self._rows @ x + self._offsets
            broken = np.flatnonzero((excess > gap) & ~self._active)
            pull = weight[: len(active)] * np.abs(rows[: len(active)]).max(axis=1)
            idle = active[np.argsort(-pull)[_ROWS_PER_COLUMN * size + _SPARE_ROWS :]]
            idle = idle[self._dropped[idle] < _MOST_DROPS]
            self._active[idle] = False
            self._dropped[idle] += 1
            self._active[broken[np.argsort(-excess[broken])[: self.batch]]] = True
            is_close = excess.max() < 0.1 * abs(x[size] - self.estimate / self.unit) + gap
            if (is_close and len(broken) <= size // 10) or allowance.spent - started > patience:
                break
        x[limited] = np.maximum(x[limited], least)
        h = self._shape.potential(x[:size] / self._scale * self.unit)
        return Fitted(h, float(x[size]) * self.unit)

    def _append(self, drifts: Floats, rewards: Floats) -> None:
        rows = np.hstack([drifts / self._scale, -np.ones((len(drifts), 1))])
        shrink = np.maximum(np.abs(rows).max(axis=1) / _FAR_ROW, 1)
        offsets = (
            rewards / self.unit / shrink
            + _FAR_MARGIN * _FAR_ROW * (shrink > 1) * np.isinf(self.net.whole_box).any()
        )
        self._rows = np.vstack([self._rows, rows / shrink[:, None]])
        self._offsets = np.append(self._offsets, offsets)
        self._dropped = np.append(self._dropped, np.zeros(len(rows), int))
        self._active = np.append(self._active, np.ones(len(rows), bool))

    def _least_coefficients(self) -> tuple[Floats, Floats]:
        """Those that keep h bounded below, and their lower limits."""
        ramps, (i, j) = self._shape
        endless = np.isinf(ramps.at(self.net.whole_box[1]))
        pairs = np.flatnonzero(endless[i] & endless[j])
        alone = np.flatnonzero(endless & ~np.isin(np.arange(len(endless)), i))
        least = np.where(i == j, _LEAST_SQUARE, _LEAST_PRODUCT)[pairs]
        return np.append(alone, len(endless) + pairs), np.append(0.0 * alone, least)
