"""The best proved interval of every measure. Intervals only ever shrink.

Forms that visit ratios or invariants tie together share one entry, so one solve serves them all.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Mask, floats, ints, times
from lpbounds.bounds.intervals.least import Least, best, total
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer, Ratio, Witness
from lpbounds.bounds.intervals.ties import Ties
from lpbounds.net.folding import exact
from lpbounds.net.measures import Atom, Linear, Measure, Throughput
from lpbounds.results import Interval
from lpbounds.rounding import round_down, sum_down
from lpbounds.structure.facts import Facts

_QUICK_SECONDS = 0.005
# A smaller relative gain is recorded, but does not count as progress.
_REAL_GAIN = 1e-5


class _Tie(NamedTuple):
    """A form is factor * entry + offset. A constant has no entry."""

    entry: int | None
    factor: int | Fraction
    offset: int | Fraction


@dataclass
class _Entry:
    form: Linear
    span: tuple[float, float]
    sides: dict[int, Least]


class Ledger:
    def __init__(self, facts: Facts, measures: Mapping[str, Measure], gap: float) -> None:
        self._facts, self._measures, self._gap = facts, measures, gap
        self._lock = threading.RLock()
        self._entries: list[_Entry] = []
        self._numbers: dict[Atom | Linear, int] = {}
        self._atom_ties: dict[Atom, _Tie] = {}
        self._rewriting = Ties(facts)
        self._spans: dict[Atom, tuple[float, float]] = {}
        self._ratio_sides: dict[Goal, Least] = {}
        self._ties = {text: self._tie(measure.linear) for text, measure in measures.items()}
        plain = [self._ties[text] for text, measure in measures.items() if not measure.ratios]
        plain = [tie for tie in plain if tie.entry is not None]
        self._plain_entry = ints(tie.entry or 0 for tie in plain)
        self._plain_shift = floats(
            Fraction(tie.offset) / tie.factor if tie.offset else 0 for tie in plain
        )
        self._with_ratios = [text for text, measure in measures.items() if measure.ratios]
        # Beside the range that the structure allows, a width below this is rounding noise.
        self._noise = 1e-12 * np.nan_to_num(
            np.diff(self._entry_intervals(), axis=1)[:, 0], posinf=0
        )
        self._gains = defaultdict[int, float](float)
        self._changed, self._trusted_until = True, 0.0
        self._open: list[Linear | Ratio] = []
        self._open_atoms: dict[Atom, None] = {}

    def least(self, goal: Goal) -> Least:
        """What is proved of sign * subject."""
        with self._lock:
            return self._least(goal)

    def interval(self, subject: Linear | Ratio) -> tuple[float, float]:
        return self.least(Goal(subject, LOWER)).value, -self.least(Goal(subject, UPPER)).value

    def structural_interval(self, leader: Atom) -> tuple[float, float]:
        return self._entries[self._numbers[leader]].span

    def record(self, offer: Offer) -> bool:
        """Keep the offer if it is the best of its side, and say whether that is real progress."""
        goal, value = offer.goal, offer.goal.sign * offer.bound
        with self._lock:
            before = self._least(goal).value
            if not before < value < math.inf:
                return False
            is_wanted = True
            if isinstance(goal.subject, Linear):
                entry, factor, offset = self._tie(goal.subject)
                if entry is None:
                    return False
                is_wanted = not self._open_atoms.keys().isdisjoint(self._entries[entry].form.terms)
                sign = goal.sign if factor > 0 else -goal.sign
                inverse = abs(1 / Fraction(factor))
                scaled = round_down(value, inverse, -goal.sign * offset * inverse)
                sides = self._entries[entry].sides
                sides[sign] = best(sides[sign], Least(scaled, (offer,)))
            else:
                self._ratio_sides[goal] = Least(value, (offer,))
            self._changed, other = True, -self._least(Goal(goal.subject, -goal.sign)).value
            # Beside an endless interval, a step is measured by the size of the side that moved.
            width = other - before if other < math.inf else abs(value) + abs(before)
            if is_wanted and width > self._gap * abs(value):
                self._gains[threading.get_ident()] += (
                    (value - before) / width if width < math.inf else 1
                )
            return value - before > _REAL_GAIN * abs(value)

    def own_gain(self) -> float:
        """The shares of open widths that this thread has removed since it last asked, summed."""
        with self._lock:
            return self._gains.pop(threading.get_ident(), 0.0)

    def record_interval(
        self, atom: Atom, interval: tuple[float, float], method: str, witness: Witness
    ) -> None:
        for sign, bound in zip((LOWER, UPPER), interval, strict=True):
            self.record(Offer(Goal(Linear.of(atom), sign), bound, method, witness))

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

    def as_measured(self, form: Linear, estimate: float) -> Linear:
        """An open form, shifted to be a multiple of what some measure has: the one nearest to 0."""
        with self._lock:
            entry = self._tie(form).entry
            ties = (
                self._tie(each) for measure in self._measures.values() for each in measure.forms()
            )
            shifts = [Fraction(tie.offset) / tie.factor for tie in ties if tie.entry == entry]
        return Linear(
            form.terms, min(shifts, key=lambda shift: abs(estimate + shift), default=Fraction(0))
        )

    def leader(self, atom: Atom) -> Atom | None:
        """The one atom that stands for all that are tied to this one, if there is such.

        Another copy's atom has none, so that local techniques work on one copy only.
        """
        with self._lock:
            if self._facts.symmetry and self._rewriting.is_image(atom):
                return None
            entry = self._atom_tie(atom).entry
            terms = {} if entry is None else self._entries[entry].form.terms
            return next(iter(terms)) if len(terms) == 1 else None

    def proved(self) -> dict[Atom, tuple[float, float]]:
        """The intervals of the atoms for which more is known than the structure says."""
        with self._lock:
            return {
                next(iter(entry.form.terms)): (
                    entry.sides[LOWER].value,
                    -entry.sides[UPPER].value,
                )
                for entry in self._entries
                if len(entry.form.terms) == 1 and any(side.offers for side in entry.sides.values())
            }

    def intervals(self) -> dict[str, Interval]:
        with self._lock:
            return {text: self.measure_interval(text) for text in self._measures}

    def measure_interval(self, text: str) -> Interval:
        low, high = (self.measure_side(text, sign) for sign in (LOWER, UPPER))
        return Interval(low.value + 0.0, 0.0 - high.value, low.method, high.method)

    def measure_side(self, text: str, sign: int) -> Least:
        """What is proved of sign * measure, and by which offers."""
        with self._lock:
            return self._measure_least(text, sign)

    def _measure_least(self, text: str, sign: int) -> Least:
        parts = [self._tied_least(self._ties[text], sign)]
        linear = self._measures[text].linear
        is_total = not linear.constant and all(weight == 1 for weight in linear.terms.values())
        if is_total and not self._spans.keys().isdisjoint(linear.terms):
            # A tie must not lose what the structure says of the atoms themselves.
            spans = (self._rewriting.span(atom)[sign == UPPER] for atom in linear.terms)
            parts = [best(Least(reduce(sum_down, (float(end) * sign for end in spans))), parts[0])]
        parts += [self._least(Goal(ratio, sign)) for ratio in self._measures[text].ratios]
        return parts[0] if len(parts) == 1 else total(parts)

    def _least(self, goal: Goal) -> Least:
        if isinstance(goal.subject, Linear):
            return self._tied_least(self._tie(goal.subject), goal.sign)
        divided = self._divided(*goal.subject, goal.sign)
        return best(divided, self._ratio_sides.get(goal, divided))

    def _tied_least(self, tie: _Tie, sign: int) -> Least:
        if tie.entry is None:
            return Least(round_down(0.0, 1, sign * tie.offset))
        value, offers = self._entry_least(tie.entry, sign if tie.factor > 0 else -sign)
        return Least(round_down(value, max(tie.factor, -tie.factor), sign * tie.offset), offers)

    def _entry_least(self, number: int, sign: int) -> Least:
        entry = self._entries[number]
        if len(entry.form.terms) == 1:
            return entry.sides[sign]
        parts = [
            self._tied_least(_Tie(self._atom_tie(atom).entry, coefficient, 0), sign)
            for atom, coefficient in entry.form.terms.items()
        ]
        return best(total(parts), entry.sides[sign])

    def _divided(self, numerator: Linear, denominator: Linear, sign: int) -> Least:
        above, below = self._tie(numerator), self._tie(denominator)
        least, most = self._tied_least(below, LOWER), self._tied_least(below, UPPER)
        if least.value < 0 < most.value:
            return self._divided(numerator.scaled(-1), denominator.scaled(-1), sign)
        if least.value < 0 or most.value == 0:
            return Least(-math.inf)
        if above.entry == below.entry is not None and not above.offset and not below.offset:
            return Least(round_down(0.0, 1, sign * Fraction(above.factor) / below.factor))
        top = self._tied_least(above, sign)
        divisor = Least(-most.value, most.offers) if top.value >= 0 else least
        offers = top.offers + divisor.offers
        if math.isinf(divisor.value) or not divisor.value:
            return Least(0.0 if top.value >= 0 else -math.inf, offers)
        return Least(round_down(top.value, 1 / Fraction(divisor.value)), offers)

    def _find_open(self) -> list[Linear | Ratio]:
        sides = self._entry_intervals()[self._plain_entry] + self._plain_shift[:, None]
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

    def _entry_intervals(self) -> Floats:
        count = len(self._entries)
        pairs = [
            (self._entry_least(k, LOWER)[0], -self._entry_least(k, UPPER)[0]) for k in range(count)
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
            sides = {
                LOWER: Least(float(span[0])),
                UPPER: Least(-float(span[1])),
            }
            self._entries.append(_Entry(form, span, sides))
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
