"""The best proved interval of every measure. Intervals only ever shrink.

Forms that visit ratios or invariants tie together share one entry, so one solve serves them all.
"""

import math
import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from lpbounds.arrays import Floats, Mask, floats, ints, times
from lpbounds.bounds.floors import STRUCTURE, Floor, round_down, total
from lpbounds.bounds.ties import Ties
from lpbounds.net.folding import exact
from lpbounds.net.measures import Atom, Linear, Measure, Throughput
from lpbounds.results import Interval
from lpbounds.structure.facts import Facts

LOWER, UPPER = 1, -1
_QUICK_SECONDS = 0.005

Ratio: TypeAlias = tuple[Linear, Linear]


class Goal(NamedTuple):
    """One side of a form or a ratio. Its floor is a proved lower bound on sign * subject."""

    subject: Linear | Ratio
    sign: int


class _Tie(NamedTuple):
    """A form is factor * entry + offset. A constant has no entry."""

    entry: int | None
    factor: int | Fraction
    offset: int | Fraction


@dataclass
class _Entry:
    form: Linear
    span: tuple[float, float]
    floors: dict[int, Floor]


class Ledger:
    def __init__(self, facts: Facts, measures: Mapping[str, Measure], gap: float) -> None:
        self._facts, self._measures, self._gap = facts, measures, gap
        self._lock = threading.RLock()
        self._entries: list[_Entry] = []
        self._numbers: dict[Atom | Linear, int] = {}
        self._atom_ties: dict[Atom, _Tie] = {}
        self._rewriting = Ties(facts)
        self._spans: dict[Atom, tuple[float, float]] = {}
        self._ratio_floors: dict[Goal, Floor] = {}
        self._ties = {text: self._tie(measure.linear) for text, measure in measures.items()}
        plain = [self._ties[text] for text, measure in measures.items() if not measure.ratios]
        plain = [tie for tie in plain if tie.entry is not None]
        self._plain_entry = ints(tie.entry or 0 for tie in plain)
        self._plain_shift = floats(
            Fraction(tie.offset) / tie.factor if tie.offset else 0 for tie in plain
        )
        self._with_ratios = [text for text, measure in measures.items() if measure.ratios]
        # Beside the range that the structure allows, a width below this is rounding noise.
        self._noise = 1e-12 * np.nan_to_num(np.diff(self._sides(), axis=1)[:, 0], posinf=0)
        self._changed, self._trusted_until = True, 0.0
        self._open: list[Linear | Ratio] = []
        self._open_atoms: dict[Atom, None] = {}

    def floor(self, goal: Goal) -> float:
        with self._lock:
            return self._floor(goal).value

    def method(self, goal: Goal) -> str:
        with self._lock:
            return self._floor(goal).method

    def structural_floor(self, leader: Atom, sign: int) -> float:
        span = self._entries[self._numbers[leader]].span
        return span[0] if sign == LOWER else -span[1]

    def interval(self, subject: Linear | Ratio) -> tuple[float, float]:
        return self.floor(Goal(subject, LOWER)), -self.floor(Goal(subject, UPPER))

    def offer(self, goal: Goal, value: float, method: str) -> bool:
        """Record a proved floor, and say whether it is a real improvement."""
        with self._lock:
            before = self._floor(goal).value
            if not before < value < math.inf:
                return False
            if isinstance(goal.subject, Linear):
                entry, factor, offset = self._tie(goal.subject)
                if entry is None:
                    return False
                sign = goal.sign if factor > 0 else -goal.sign
                inverse = abs(1 / Fraction(factor))
                scaled = round_down(value, inverse, -goal.sign * offset * inverse)
                floors = self._entries[entry].floors
                floors[sign] = max(floors[sign], Floor(scaled, method))
            else:
                self._ratio_floors[goal] = Floor(value, method)
            self._changed = True
            return value - before > 1e-5 * abs(value)

    def offer_interval(self, atom: Atom, interval: tuple[float, float], method: str) -> None:
        self.offer(Goal(Linear.of(atom), LOWER), interval[0], method)
        self.offer(Goal(Linear.of(atom), UPPER), -interval[1], method)

    def open_subjects(self) -> list[Linear | Ratio]:
        """What the measures that are still wider than the gap depend on, throughputs first."""
        with self._lock:
            started = time.monotonic()
            if self._changed and started >= self._trusted_until:
                self._changed, self._open = False, self._find_open()
                forms = (form for form in self._open if isinstance(form, Linear))
                self._open_atoms = dict.fromkeys(atom for form in forms for atom in form.terms)
                # With thousands of measures this is slow, and an old answer only costs some work.
                cost = time.monotonic() - started
                self._trusted_until = started + 30 * cost if cost > _QUICK_SECONDS else 0
            return self._open

    def open_atoms(self) -> Collection[Atom]:
        """The leaders that the open subjects are made of."""
        with self._lock:
            self.open_subjects()
            return self._open_atoms

    def leader(self, atom: Atom) -> Atom | None:
        """The one atom that stands for all that are tied to this one, if there is such."""
        with self._lock:
            entry = self._atom_tie(atom).entry
            terms = {} if entry is None else self._entries[entry].form.terms
            return next(iter(terms)) if len(terms) == 1 else None

    def proved(self) -> dict[Atom, tuple[float, float]]:
        """The intervals of the atoms for which more is known than the structure says."""
        with self._lock:
            return {
                next(iter(entry.form.terms)): (
                    entry.floors[LOWER].value,
                    -entry.floors[UPPER].value,
                )
                for entry in self._entries
                if len(entry.form.terms) == 1
                and any(f.method != STRUCTURE for f in entry.floors.values())
            }

    def intervals(self) -> dict[str, Interval]:
        with self._lock:
            return {text: self.measure_interval(text) for text in self._measures}

    def measure_interval(self, text: str) -> Interval:
        with self._lock:
            low, high = (self._measure_floor(text, sign) for sign in (LOWER, UPPER))
        return Interval(low.value + 0.0, 0.0 - high.value, low.method, high.method)

    def _measure_floor(self, text: str, sign: int) -> Floor:
        parts = [self._tied_floor(self._ties[text], sign)]
        linear = self._measures[text].linear
        if len(linear.terms) == 1 and not linear.constant:
            # A tie must not lose what the structure says of the atom itself.
            ((atom, coefficient),) = linear.terms.items()
            if atom in self._spans and coefficient == 1:
                own = float(self._spans[atom][sign == UPPER]) * sign
                parts = [Floor(own, STRUCTURE) if own >= parts[0].value else parts[0]]
        parts += [self._floor(Goal(ratio, sign)) for ratio in self._measures[text].ratios]
        return parts[0] if len(parts) == 1 else total(parts)

    def _floor(self, goal: Goal) -> Floor:
        if isinstance(goal.subject, Linear):
            return self._tied_floor(self._tie(goal.subject), goal.sign)
        divided = self._divided(*goal.subject, goal.sign)
        return max(divided, self._ratio_floors.get(goal, divided), key=lambda floor: floor.value)

    def _tied_floor(self, tie: _Tie, sign: int) -> Floor:
        if tie.entry is None:
            return Floor(round_down(0.0, 1, sign * tie.offset), STRUCTURE)
        value, method = self._entry_floor(tie.entry, sign if tie.factor > 0 else -sign)
        return Floor(round_down(value, max(tie.factor, -tie.factor), sign * tie.offset), method)

    def _entry_floor(self, number: int, sign: int) -> Floor:
        entry = self._entries[number]
        if len(entry.form.terms) == 1:
            return entry.floors[sign]
        parts = [
            self._tied_floor(_Tie(self._atom_tie(atom).entry, coefficient, 0), sign)
            for atom, coefficient in entry.form.terms.items()
        ]
        return max(total(parts), entry.floors[sign], key=lambda floor: floor.value)

    def _divided(self, numerator: Linear, denominator: Linear, sign: int) -> Floor:
        above, below = self._tie(numerator), self._tie(denominator)
        least, most = self._tied_floor(below, LOWER), self._tied_floor(below, UPPER)
        if least.value < 0 < most.value:
            return self._divided(numerator.scaled(-1), denominator.scaled(-1), sign)
        if least.value < 0 or most.value == 0:
            return Floor(-math.inf, STRUCTURE)
        if above.entry == below.entry is not None and not above.offset and not below.offset:
            return Floor(
                round_down(0.0, 1, sign * Fraction(above.factor) / below.factor), STRUCTURE
            )
        top = self._tied_floor(above, sign)
        divisor = Floor(-most.value, most.method) if top.value >= 0 else least
        method = total([top, divisor]).method
        if math.isinf(divisor.value) or not divisor.value:
            return Floor(0.0 if top.value >= 0 else -math.inf, method)
        return Floor(round_down(top.value, 1 / Fraction(divisor.value), 0), method)

    def _find_open(self) -> list[Linear | Ratio]:
        sides = self._sides()[self._plain_entry] + self._plain_shift[:, None]
        wide = self._too_wide(sides[:, 0], sides[:, 1], self._noise[self._plain_entry])
        numbers = dict.fromkeys(self._plain_entry[wide].tolist())
        ratios: dict[Ratio, None] = {}
        for text in self._with_ratios:
            interval = self.measure_interval(text)
            if self._too_wide(interval.lower, interval.upper, 0):
                ties = map(self._tie, self._measures[text].forms())
                numbers.update((tie.entry, None) for tie in ties if tie.entry is not None)
                ratios.update(dict.fromkeys(self._measures[text].ratios))
        forms = [self._entries[number].form for number in numbers]
        forms.sort(key=lambda form: not isinstance(next(iter(form.terms)), Throughput))
        return [*forms, *ratios]

    def _too_wide(
        self, lower: Floats | float, upper: Floats | float, noise: Floats | float
    ) -> Mask:
        low, high = np.asarray(lower), np.asarray(upper)
        allowed = times(max(self._gap, 1e-9), np.minimum(np.abs(low), np.abs(high))) + noise
        return np.asarray(np.isinf(low) | np.isinf(high) | (high - low > allowed))

    def _sides(self) -> Floats:
        count = len(self._entries)
        pairs = [
            (self._entry_floor(k, LOWER)[0], -self._entry_floor(k, UPPER)[0]) for k in range(count)
        ]
        return np.array(pairs).reshape(-1, 2)

    def _tie(self, form: Linear) -> _Tie:
        if len(form.terms) == 1:
            ((atom, coefficient),) = form.terms.items()
            tie = self._atom_tie(atom)
            if coefficient == 1 and not form.constant:
                return tie
            factor, offset = tie.factor * coefficient, tie.offset * coefficient + form.constant
            return _Tie(tie.entry, exact(factor), exact(offset))
        return self._enter(form.rewritten(self._in_leaders))

    def _in_leaders(self, atom: Atom) -> Linear:
        entry, factor, offset = self._atom_tie(atom)
        terms = {} if entry is None else self._entries[entry].form.scaled(factor).terms
        return Linear(terms, Fraction(offset))

    def _enter(self, form: Linear) -> _Tie:
        """The entry of a form over leaders, scaled so that its first coefficient is 1."""
        if not form.terms:
            return _Tie(None, 1, form.constant)
        first, factor = next(iter(form.terms.items()))
        if len(form.terms) == 1:
            return _Tie(self._atom_tie(first).entry, factor, form.constant)
        key = Linear(form.terms).scaled(1 / factor)
        return _Tie(self._number(key, key, (-math.inf, math.inf)), factor, form.constant)

    def _number(self, key: Atom | Linear, form: Linear, span: tuple[float, float]) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self._entries)
            floors = {
                LOWER: Floor(float(span[0]), STRUCTURE),
                UPPER: Floor(-float(span[1]), STRUCTURE),
            }
            self._entries.append(_Entry(form, span, floors))
        return self._numbers[key]

    def _atom_tie(self, atom: Atom) -> _Tie:
        if atom not in self._atom_ties:
            self._atom_ties[atom] = self._new_tie(atom)
        return self._atom_ties[atom]

    def _new_tie(self, atom: Atom) -> _Tie:
        span = self._rewriting.span(atom)
        if (form := self._rewriting.rewrite(atom)) is None:
            return _Tie(self._number(atom, Linear.of(atom), span), 1, 0)
        self._spans[atom] = span
        return self._tie(form)
