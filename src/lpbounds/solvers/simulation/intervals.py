"""Student intervals of measures, from the averages of independent replications."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtrit

from lpbounds.net.evaluation import Values
from lpbounds.net.measures import Atom, Linear, Measure
from lpbounds.results import Estimate

# Long sums of floats are trusted this far. It keeps a constant inside its interval.
ROUNDING = 1e-11


def half_width(samples: Values, risk: float) -> Values:
    """Of the interval that misses the mean of a column with this probability."""
    count = len(samples)
    return np.asarray(-stdtrit(count - 1, risk / 2) * samples.std(axis=0, ddof=1) / count**0.5)


class Estimator:
    """All measures at once, from `averages` with a row a replication and a column an atom."""

    def __init__(
        self, measures: Mapping[str, Measure], columns: Mapping[Atom, int], confidence: float
    ) -> None:
        self.texts = list(measures)
        self._risk = 1 - confidence
        owned = [(m, *ratio) for m, each in enumerate(measures.values()) for ratio in each.ratios]
        self._linear = _Forms([each.linear for each in measures.values()], columns)
        self._owners = np.array([m for m, _, _ in owned], dtype=np.int64)
        self._above = _Forms([above for _, above, _ in owned], columns)
        self._below = _Forms([below for _, _, below in owned], columns)

    def samples(self, averages: Values) -> Values:
        """A value of each measure for each replication, such that their mean is the estimate.

        A ratio is that of the two means, plus the replication's first-order effect on it: the
        delta method. The mean of the replications' own ratios would be biased.
        """
        samples = self._linear.of(averages)
        above, below = self._above.of(averages), self._below.of(averages)
        ratios = above.mean(axis=0) / below.mean(axis=0)
        effects = (above - ratios * below) / below.mean(axis=0)
        np.add.at(samples.T, self._owners, (ratios + np.where(np.isfinite(ratios), effects, 0)).T)
        return samples

    def estimates(self, averages: Values) -> dict[str, Estimate]:
        values, errors, rounding = self._summary(averages)
        errors = np.maximum(errors, rounding)
        return {
            text: Estimate(value, error if math.isfinite(error) else None)
            for text, value, error in zip(self.texts, values.tolist(), errors.tolist(), strict=True)
        }

    def relative_errors(self, averages: Values) -> Values:
        """Half widths as shares of the values; 0 where more runs cannot help."""
        values, errors, rounding = self._summary(averages)
        return np.where(errors > rounding, errors / abs(values), 0.0)

    def _summary(self, averages: Values) -> tuple[Values, Values, Values]:
        samples = self.samples(averages)
        values = samples.mean(axis=0)
        size = np.maximum(abs(values), abs(self._linear.matrix) @ abs(averages).mean(axis=0))
        return values, half_width(samples, self._risk), ROUNDING * size


class _Forms:
    def __init__(self, forms: Sequence[Linear], columns: Mapping[Atom, int]) -> None:
        weights = [float(weight) for form in forms for weight in form.terms.values()]
        atoms = [columns[atom] for form in forms for atom in form.terms]
        starts = np.cumsum([0, *(len(form.terms) for form in forms)])
        self.matrix = csr_array((weights, atoms, starts), shape=(len(forms), len(columns)))
        self._constants = np.array([float(form.constant) for form in forms])

    def of(self, averages: Values) -> Values:
        return np.asarray((self.matrix @ averages.T).T + self._constants)
