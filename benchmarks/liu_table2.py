"""Table 2 of Liu's paper, recomputed with exactly its rows: `python -m benchmarks.liu_table2`.

The five bound columns come out as printed. The paper's "exact" column does not: it is wrong.
"""

import sys
from typing import NamedTuple

import lpbounds
from lpbounds.constraints.families import FAMILIES
from lpbounds.results.table import Table

TOTAL = "throughput(t1) + throughput(t2) + throughput(t3) + throughput(t4)"
COLUMNS = ("o.l.b.", "o.u.b.", "l.b.", "u.b.2", "u.b.1")

SECTION_4 = {
    "enabling_law",
    "flow_balance",
    "liveness",
    "conflicting_transitions",
    "place_bounds",
    "cycle_population",
    "reachable_marking",
    "sample_path",
    "enabling_lower",
    "enabling_upper",
    "little_law",
}
SECTIONS_3_AND_4 = SECTION_4 | {"second_moment", "covariance"}


class Case(NamedTuple):
    rates: tuple[float, ...]
    printed: tuple[float, ...]
    printed_as_exact: float


CASES = (
    Case((1, 1.25, 2, 0.5), (0.930, 2.000, 1.165, 2.000, 1.994), 1.951),
    Case((1, 1.25, 2, 2.5), (1.481, 4.000, 1.829, 3.529, 3.306), 2.978),
    Case((1, 1.25, 1.25, 2.5), (1.333, 4.000, 1.581, 3.333, 3.306), 2.873),
    Case((1, 1.25, 1.25, 1), (1.111, 4.000, 1.359, 3.333, 3.306), 2.757),
    Case((1.111, 1.111, 1.111, 1.111), (1.111, 4.444, 1.350, 2.963, 2.963), 2.667),
)


def line(rates: tuple[float, ...]) -> lpbounds.Net:
    values = {f"mu{k}": rate for k, rate in enumerate(rates, 1)}
    return lpbounds.example("production_line").with_parameters(values)


def computed(rates: tuple[float, ...]) -> tuple[float, ...]:
    def interval(families: set[str]) -> lpbounds.Interval:
        others = [name for name in FAMILIES if name not in families]
        return lpbounds.formulate(line(rates), TOTAL, without=others).solve()[TOTAL]

    plain, markov = interval(SECTION_4), interval(SECTIONS_3_AND_4)
    with_subnets = interval(SECTIONS_3_AND_4 | {"state_machine_subnet"})
    return plain.lower, plain.upper, markov.lower, markov.upper, with_subnets.upper


def main() -> int:
    rows, differences = [], 0
    for case in CASES:
        cells = []
        for value, printed in zip(computed(case.rates), case.printed, strict=True):
            differs = round(value, 3) != printed
            differences += differs
            cells.append(f"{value:.3f}" + f" (printed {printed:.3f})" * differs)
        exact = lpbounds.exact(line(case.rates), TOTAL)[TOTAL].value
        rates = ", ".join(map(str, case.rates))
        rows.append([rates, *cells, f"{exact:.6f}", f"{case.printed_as_exact:.3f}"])
    header = ["rates", *COLUMNS, "exact", 'printed "exact"']
    print(Table("Total throughput of Liu's production line", header, rows, "l" + "r" * 7).text())
    print(f"\n{differences} of {5 * len(CASES)} bounds differ from the paper.")
    return 1 if differences else 0


if __name__ == "__main__":
    sys.exit(main())
