"""The ceiling of a random quadratic, against its value at every point of a box."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from lpbounds.potentials.boxes.ceiling import is_empty
from lpbounds.potentials.boxes.chart import new_chart, start_chart
from lpbounds.potentials.boxes.climbing import climb
from lpbounds.potentials.boxes.coordinates import Equations
from lpbounds.potentials.boxes.distances import new_quadric
from lpbounds.potentials.boxes.expansion import new_expansion
from lpbounds.potentials.boxes.summit import summit_ceiling
from lpbounds.solvers.compiled.jit import JitFunction

_FAR = (0, 1, 2, 3, 5, 40, 10**6)


@pytest.fixture
def interpreted(monkeypatch):
    """Kernels run as plain Python, so that a test can replace what they call."""
    monkeypatch.setattr(JitFunction, "__call__", lambda kernel, *given: kernel.__wrapped__(*given))
    with np.errstate(all="ignore"):
        yield


def ceiling_and_summit(seed, *, is_concave=False, is_misled=False, unit=1e-13, view=np.ndarray):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 5)
    low = rng.integers(-2, 3, size).astype(float)
    box = np.array([low, low + rng.choice([0, 1, 2, 4, 5, np.inf], size)])
    start = np.minimum(low + rng.integers(0, 3, size), box[1])
    matrix = rng.choice([-1.0, 0, 1, 1, 1 if is_concave else 2], (rng.integers(3), size))
    equations = Equations(matrix, matrix @ start)

    e, root = new_expansion(size, 0), rng.normal(size=(size, size))
    e = e._replace(totals=e.totals.view(view))
    e.totals["cubic"], e.totals["loose"] = rest = (seed % 2, seed % 3)
    e.centre[:] = np.where(box[1] < np.inf, box.mean(axis=0), low)
    e.slope[:], e.is_curved[:], e.totals["constant"] = 3 * rng.normal(size=size), True, rng.normal()
    e.curvature[:] = -root @ root.T if is_concave else root - 2 * rng.random() * np.eye(size)

    values = (low[k] + np.array(_FAR) if box[1, k] == np.inf else np.arange(low[k], box[1, k] + 1)
              for k in range(size))  # fmt: skip
    points = np.array([start, *itertools.product(*values)])
    u = points[(points @ matrix.T == equations.totals).all(axis=1)] - e.centre
    best = u[np.argmax((u @ e.curvature + e.slope) * u @ np.ones(size))]
    exact = np.vectorize(Fraction)
    summit = (
        Fraction(e.totals["constant"][0])
        + sum(rest)
        + (exact(best) @ exact(e.curvature) + exact(e.slope)) @ exact(best)
    )

    chart = new_chart(equations)
    chart = chart._replace(sizes=chart.sizes.view(view))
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


def test_any_choices_give_a_true_ceiling(interpreted, monkeypatch):
    rng = np.random.default_rng(0)

    def any_pivot(q, left, slack):
        return rng.integers(1, left), rng.choice([0, 0, 0, 0.5, 2, -1, np.nan])

    monkeypatch.setattr("lpbounds.potentials.boxes.summit.next_pivot", any_pivot)
    monkeypatch.setattr("lpbounds.potentials.boxes.summit.harmful_part", lambda *_: rng.integers(2))
    pairs = [ceiling_and_summit(k, is_misled=k % 5 > 0, view=np.recarray) for k in range(700)]
    assert [k for k, (ceiling, summit) in enumerate(pairs) if not ceiling >= summit] == []
    assert sum(ceiling < np.inf for ceiling, _ in pairs) > 350


@pytest.mark.parametrize("scale", [1, 1e300, 5e-324, np.inf, np.nan])
def test_no_multipliers_empty_a_box_that_holds_a_marking(interpreted, scale):
    rng = np.random.default_rng(0)
    for _ in range(200):
        low, matrix = rng.integers(-2, 3, 3), rng.integers(-2, 3, (2, 3))
        box = np.array([low, low + rng.choice([0, 1, 3, np.inf], 3)])
        centre = np.where(box[1] < np.inf, box.mean(axis=0), low)
        equations, multipliers = Equations(matrix, matrix @ low), scale * rng.normal(size=2)
        assert not is_empty(centre, equations, multipliers, box, 1e-13, np.ones((3, 3)))


@pytest.mark.parametrize(("total", "verdict"), [(-1, True), (0, False)])
def test_an_endless_box_may_be_shown_empty(interpreted, total, verdict):
    equations = Equations(np.ones((1, 2)), np.array([total]))
    box = np.array([[0, 0], [3, np.inf]])
    centre = np.array([1.5, 0])
    assert is_empty(centre, equations, np.ones(1), box, 1e-13, np.ones((3, 2))) == verdict


@pytest.mark.parametrize("squares", [(-0.2, -3), (-3, -0.2)])
def test_a_product_of_endless_distances_is_charged_to_both(interpreted, monkeypatch, squares):
    """Along some ray, 2xy outgrows these squares."""
    monkeypatch.setattr("lpbounds.potentials.boxes.summit.next_pivot", lambda *_: (1, 0))
    equations, e = Equations(np.zeros((0, 2)), np.zeros(0)), new_expansion(2, 0)
    e, chart = e._replace(totals=e.totals.view(np.recarray)), new_chart(equations)
    chart = chart._replace(sizes=chart.sizes.view(np.recarray))
    e.is_curved[:], e.curvature[:] = True, np.diag(squares) + 1 - np.eye(2)
    start_chart(chart, equations, np.array([[0, 0], [np.inf, np.inf]]))
    assert summit_ceiling(chart, e, new_quadric(2), 1e-13, 0) == np.inf
