"""The proof for a net with one clock: no drift of a potential from one fresh clock to the next.

Let u be any function of the marking, and v the mean of the reward and of u once the clock has run
out there. While the clock runs, exponential firings move v at the rate

    d = reward - guess + keeping (v - v here) + dropping (u - v here).

They are ticks of a Poisson process with a matrix P, so a cycle from a fresh clock gains

    v - u + the sum over k of (mean time with k ticks so far) P^k d.

The average differs from the guess by no more than the greatest gain per unit of time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, Ints
from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.techniques.one_clock.moves import ClockMoves
from lpbounds.deadline import Deadline
from lpbounds.net.delay_ticks import TickTimes, tick_times
from lpbounds.rounding import error_of, raised, sum_down


class _Run(NamedTuple):
    """The markings in which one transition's clock runs, and what a tick does among them."""

    states: Ints
    tick: Any
    times: TickTimes

    def integral(self, rate: Floats, deadline: Deadline) -> Floats:
        """The mean integral of a rate until the clock runs out or is dropped."""
        total = np.zeros(len(rate))
        for time in self.times.spent[::-1].tolist():
            deadline.check()
            total = self.tick @ total + time * rate
        return total

    def error(self, rate: Floats, roundings: int) -> float:
        spent = self.times.spent
        rounding = error_of(float(np.abs(spent).sum()), (len(spent) + 1) * roundings)
        return float(np.abs(rate).max()) * (self.times.error + rounding)


class ClockCycles:
    def __init__(self, moves: ClockMoves, deadline: Deadline) -> None:
        self.moves, self._runs = moves, []
        self._longest, self._shortest = np.ones(moves.size), np.ones(moves.size)
        for t in np.unique(moves.clock[moves.clock >= 0]).tolist():
            delay = moves.chain.local.facts.net.transitions[t].delay
            assert delay is not None
            states = np.flatnonzero(moves.clock == t)
            leaving = moves.leaving[states]
            pace = max(raised(float(leaving.max()), moves.roundings), 1e-3 / delay.mean)
            tick = (sparse.diags_array(pace - leaving) + moves.keeping[states][:, states]) / pace
            run = _Run(states, tick.tocsr(), tick_times(delay, pace, deadline))
            self._runs.append(run)
            ones = np.ones(len(states))
            self._shortest[states] = run.integral(ones, deadline) - run.error(ones, moves.roundings)
            self._longest[states] = delay.mean

    def gains(
        self, potential: Floats, earning: Floats, bonus: Floats, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        """The gain of a cycle, or of a unit of time where no clock runs; and its error."""
        moves, timed = self.moves, self.moves.clock >= 0
        value = np.where(timed, bonus + moves.ending @ potential, potential)
        drift = earning + moves.keeping @ value + moves.dropping @ potential - moves.leaving * value
        gain = np.where(timed, value - potential, drift)
        level = 2 * float(np.abs(potential).max() + np.abs(bonus).max())
        size = level * timed + self._longest * (np.abs(earning).max() + level * moves.leaving.max())
        error = error_of(size, 2 * moves.roundings)
        for run in self._runs:
            gain[run.states] += run.integral(drift[run.states], deadline)
            error[run.states] += run.error(drift[run.states], moves.roundings)
        return gain, error

    def interval(
        self, potential: Floats, guess: float, rewards: tuple[Floats, Floats], deadline: Deadline
    ) -> tuple[float, float]:
        """An interval for the average, from any potential and any guess at all."""
        gain, error = self.gains(potential, rewards[0] - guess, rewards[1], deadline)
        doubt = float(np.max((np.abs(gain) + error) / self._shortest))
        doubt = raised(doubt + error_of(float(np.abs(rewards[0]).max()), self.moves.roundings), 8)
        if not (doubt < math.inf and self._shortest.min() > 0):
            return -math.inf, math.inf
        return sum_down(guess, -doubt), -sum_down(-guess, -doubt)


class CyclePotential(NamedTuple):
    cycles: ClockCycles
    values: Floats
    guess: float

    def proves(self, goal: Goal) -> float:
        rewards = self.cycles.moves.rewards(goal.atom)
        assert rewards is not None
        return goal.side_of(self.cycles.interval(self.values, self.guess, rewards, Deadline()))
