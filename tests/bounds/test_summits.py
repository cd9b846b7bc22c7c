"""The ceiling of a random quadratic, against its value at every point of a box."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from lpbounds.potentials.boxes.chart import new_chart, start_chart
from lpbounds.potentials.boxes.climbing import climb
from lpbounds.potentials.boxes.coordinates import Equations
from lpbounds.potentials.boxes.distances import new_quadric
from lpbounds.potentials.boxes.expansion import new_expansion
from lpbounds.potentials.boxes.summit import summit_ceiling

_FAR = (0, 1, 2, 3, 5, 40, 10**6)


def ceiling_and_summit(seed, *, is_concave=False, is_misled=False, unit=1e-13):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 5)
    low = rng.integers(-2, 3, size).astype(float)
    box = np.array([low, low + rng.choice([0, 1, 2, 4, 5, np.inf], size)])
    start = np.minimum(low + rng.integers(0, 3, size), box[1])
    matrix = rng.choice([-1.0, 0, 1, 1, 1 if is_concave else 2], (rng.integers(3), size))
    equations = Equations(matrix, matrix @ start)

    e, root = new_expansion(size, 0), rng.normal(size=(size, size))
    e.centre[:] = np.where(box[1] < np.inf, box.mean(axis=0), low)
    e.slope[:], e.is_curved[:], e.totals["constant"] = 3 * rng.normal(size=size), True, rng.normal()
    e.curvature[:] = -root @ root.T if is_concave else root - 2 * rng.random() * np.eye(size)

    values = (low[k] + np.array(_FAR) if box[1, k] == np.inf else np.arange(low[k], box[1, k] + 1)
              for k in range(size))  # fmt: skip
    points = np.array([start, *itertools.product(*values)])
    u = points[(points @ matrix.T == equations.totals).all(axis=1)] - e.centre
    best = u[np.argmax((u @ e.curvature + e.slope) * u @ np.ones(size))]
    exact = np.vectorize(Fraction)
    summit = Fraction(e.totals["constant"][0]) + (
        exact(best) @ exact(e.curvature) + exact(e.slope)
    ) @ exact(best)

    chart = new_chart(equations)
    start_chart(chart, equations, box)
    climb(chart, e, start)
    chart.origin[1:] += rng.integers(-3, 4, size) * is_misled
    claim = float(summit) + rng.choice([-1, 0, 1]) * is_misled
    return summit_ceiling(chart, e, new_quadric(size), unit, claim), summit


@pytest.mark.parametrize("is_misled", [False, True])
@pytest.mark.parametrize("is_concave", [False, True])
def test_no_point_is_above_the_ceiling(is_concave, is_misled):
    pairs = [ceiling_and_summit(k, is_concave=is_concave, is_misled=is_misled) for k in range(500)]
    assert [k for k, (ceiling, summit) in enumerate(pairs) if not ceiling >= summit] == []
    assert sum(ceiling < np.inf for ceiling, _ in pairs) > 300


def test_the_ceiling_is_often_the_summit_itself():
    pairs = [ceiling_and_summit(seed) for seed in range(200)]
    assert sum(ceiling < summit + 1e-9 for ceiling, summit in pairs) > 50


def test_without_its_margins_the_ceiling_is_caught_out():
    pairs = [ceiling_and_summit(seed, unit=1e-300) for seed in range(100)]
    assert any(ceiling < summit for ceiling, summit in pairs)
