"""The list of families, and the program that a choice of them makes."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpbounds.constraints import (
    busy_products,
    crossings,
    enabling_bounds,
    flow,
    higher_moments,
    population,
    quadratic,
    regional,
    residual_regions,
    residuals,
    subnets,
    weighted_regions,
)
from lpbounds.constraints.sums import cell_rows, product_rows, slice_rows
from lpbounds.constraints.variables import Coverage, LeftOut, Variables
from lpbounds.deadline import Deadline
from lpbounds.lp.forms import Rows
from lpbounds.lp.program import Program, may_overflow
from lpbounds.lp.quotient import Quotient, quotient_of
from lpbounds.regions.atlas import Atlas, chains_of
from lpbounds.structure.facts import Facts

Family = Callable[[Variables], Iterable[Rows | LeftOut]]

# Each method uses its own families and those of the method that it extends.
_BY_METHOD: dict[str, tuple[Family, ...]] = {
    "operational": (
        flow.enabling_law,
        flow.server_count,
        flow.flow_balance,
        crossings.threshold_crossing,
        flow.routing_ratio,
        flow.little_law,
        flow.known_bounds,
        enabling_bounds.liveness,
        enabling_bounds.conflicting_transitions,
        enabling_bounds.enabling_lower,
        enabling_bounds.enabling_upper,
        enabling_bounds.maximum_throughput,
        enabling_bounds.minimum_throughput,
        population.place_bounds,
        population.set_bounds,
        population.cycle_population,
        population.reachable_marking,
        population.sample_path,
    ),
    "liu": (
        quadratic.second_moment,
        quadratic.covariance,
        quadratic.firing_rate,
        quadratic.linear_rate,
        quadratic.infinite_server,
        residuals.residual_time,
        residuals.residual_moment,
        residuals.residual_range,
        busy_products.busy_token_limits,
        higher_moments.higher_moments,
        subnets.state_machine_subnet,
        subnets.marked_graph_subnet,
    ),
    "regions": (
        regional.region_balance,
        regional.region_rate,
        regional.region_choice,
        regional.region_overlap,
        regional.region_blocking,
        regional.region_link,
        weighted_regions.region_moment,
        residual_regions.region_residual,
    ),
    "sums": (
        slice_rows.no_idling,
        slice_rows.slice_population,
        slice_rows.slice_rate,
        product_rows.product_drift,
        product_rows.product_link,
        product_rows.product_square,
        product_rows.product_variance,
        cell_rows.cell_balance,
        cell_rows.cell_link,
        cell_rows.cell_moment,
    ),
}
_EXTENDS = {"liu": "operational", "regions": "liu", "sums": "operational"}
FAMILIES = {family.__name__: family for group in _BY_METHOD.values() for family in group}
SUBNET_FAMILIES = ("state_machine_subnet", "marked_graph_subnet")


def own_families(method: str) -> list[str]:
    return [family.__name__ for family in _BY_METHOD[method]]


def families_of(method: str) -> list[str]:
    inherited = families_of(_EXTENDS[method]) if method in _EXTENDS else []
    return inherited + own_families(method)


@dataclass(frozen=True)
class Relaxation:
    """A linear program that the net's long-run averages satisfy.

    `rebuild` makes it again, and takes far less memory than it does.
    """

    variables: Variables
    program: Program
    left_out: dict[str, str]
    rebuild: "Callable[[], Relaxation]"

    @cached_property
    def quotient(self) -> Quotient | None:
        return quotient_of(self.program)


def relax(
    facts: Facts, coverage: Coverage, families: Collection[str], deadline: Deadline
) -> Relaxation:
    variables = Variables(facts, coverage)
    blocks: dict[str, list[Rows]] = {}
    left_out = {}
    # Rows that do not apply may have infinite limits in them, and stiff rates may overflow.
    with np.errstate(invalid="ignore", over="ignore"):
        for name, family in FAMILIES.items():
            deadline.check()
            emitted = list(family(variables)) if name in families else []
            emitted = [_unless_overflowing(each) for each in emitted]
            blocks[name] = [each for each in emitted if isinstance(each, Rows)]
            if reasons := [each.reason for each in emitted if isinstance(each, LeftOut)]:
                left_out[name] = "; ".join(reasons)
    bare = replace(coverage, atlas=None)
    regions = [chain.region for chain in coverage.atlas.chains] if coverage.atlas else None

    def rebuild() -> Relaxation:
        atlas = None if regions is None else Atlas(facts, chains_of(facts, regions))
        return relax(facts, replace(bare, atlas=atlas), families, Deadline())

    return Relaxation(variables, Program(variables.columns, blocks), left_out, rebuild)


def _unless_overflowing(emitted: Rows | LeftOut) -> Rows | LeftOut:
    if isinstance(emitted, Rows) and may_overflow(emitted):
        return LeftOut("some coefficients are too large for floating point")
    return emitted
