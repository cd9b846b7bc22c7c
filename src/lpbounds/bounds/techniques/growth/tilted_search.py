"""One try at a speed: solve the tilted rows, and claim the highest speed that the duals allow."""

import math
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, sums
from lpbounds.bounds.techniques.growth.tilted_proof import (
    MASS,
    TiltedDuals,
    TiltedProgram,
    TiltedRegions,
)
from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import Certificate
from lpbounds.lp.scaled_model import Algorithm
from lpbounds.lp.solver import InfeasibleError, Solver

# With steeper conversions between regions, the solver's tolerances leave nothing of a proof.
_LARGEST_EXPONENT = 30
_SIMPLEX_ROWS = 1200
# What a claim leaves of the shortfall, so that its proof has something to spare.
_SPARE_SHARE, _SPARE_DECAY = 1e-4, 1e-9


class TiltedTrial(NamedTuple):
    """`estimate` is where the bound of these regions seems to lie.

    `weight` says how much each region matters to it.
    """

    witness: TiltedDuals | None
    estimate: float
    weight: Floats

    @property
    def speed(self) -> float:
        return self.witness.speed if self.witness else 0.0


def try_speed(regions: TiltedRegions, tilt: float, speed: float, deadline: Deadline) -> TiltedTrial:
    """The duals prove some speed near this one, as a rule, whether or not it is too high."""
    nothing = TiltedTrial(None, 0.0, np.ones(len(regions.chains)))
    rows = regions.program(tilt, speed)
    if rows is None or tilt * regions.greatest_lead > _LARGEST_EXPONENT:
        return nothing
    program = rows.program
    algorithm = Algorithm.INTERIOR if program.height > _SIMPLEX_ROWS else Algorithm.SIMPLEX
    solver = Solver(program, algorithm, roundings=rows.roundings)
    try:
        certificate = solver.minimise(rows.shortfall, deadline)
    except InfeasibleError:
        return nothing
    value = program.first_block_duals("tilted_balance", certificate.duals)
    point = np.zeros(program.width) if certificate.point is None else certificate.point
    weight = sums(regions.atlas.region, np.abs(value * rows.share.at(point)), len(regions.chains))
    slope = tilt * float(weight.sum())
    estimate = speed + float(rows.shortfall.at(point)[0]) / slope if slope > 0 else 0.0
    extra, shifted = _extra_decay(rows, certificate, value, tilt * speed)
    places = [chain.region for chain in regions.chains]
    for claim, duals in ((speed + extra / tilt, shifted), (speed, certificate.duals)):
        claimed = rows if claim == speed else regions.program(tilt, claim)
        if claimed and claimed.is_refuted(duals, solver.limit_proof):
            witness = TiltedDuals(regions.group, places, tilt, claim, duals, solver.limit_proof)
            return TiltedTrial(witness, estimate, weight)
    return TiltedTrial(None, estimate, weight)


def _extra_decay(
    rows: TiltedProgram, certificate: Certificate, value: Floats, decay: float
) -> tuple[float, Floats]:
    """A guess at how much the decay can change before the duals stop being a proof, and how.

    Adding d takes d * value from the reduced cost of each share. The dual of the total mass hands
    the proved shortfall out to the shares, to pay for that.
    """
    share, bound = rows.share, certificate.bound
    if not math.isfinite(bound):
        return -math.inf, certificate.duals
    handed_out = (bound - _SPARE_SHARE * abs(bound) - _SPARE_DECAY * decay) / MASS
    duals = certificate.duals - handed_out * rows.program.rows_of("tilted_mass")
    room, value = np.maximum(certificate.reduced[share.column], 0) + handed_out, value[share.row]
    with np.errstate(over="ignore"):
        extra = float(np.min(room[value > 0] / value[value > 0], initial=math.inf))
    return extra if extra < math.inf else 0.0, duals
