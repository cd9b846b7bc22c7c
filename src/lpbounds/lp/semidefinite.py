"""The best linear rows with which to say that a matrix of forms is positive semidefinite.

Clarabel solves the program with that condition. Its dual is a sum of squares, and those squares,
as rows, give the linear program the same optimum. They are only proposals: any square is true.
"""

import numpy as np

from lpbounds.arrays import Floats, sums
from lpbounds.deadline import Deadline
from lpbounds.lp.forms import EQUAL, ONE, Forms
from lpbounds.lp.program import TINIEST_SCALE, Program

_LEAST_WEIGHT = 1e-7
_TOLERANCE = 1e-7


def binding_squares(
    program: Program, objective: Forms, triangle: Forms, sizes: Floats, deadline: Deadline
) -> Floats:
    """Vectors d, one a row, for the rows d'Md >= 0 that raise the least objective the most.

    `triangle` is the lower triangle of M, row by row. M[i, j] is about sizes[i] * sizes[j].
    """
    import clarabel
    from scipy.sparse import csc_array

    i, j = np.tril_indices(len(sizes))
    weight = np.where(i == j, 1, np.sqrt(2))
    equal, largest = program.sense == EQUAL, np.zeros(program.height)
    np.maximum.at(largest, program.row, program.magnitude * program.scale[program.column])
    rows = program.forms * (np.where(equal, 1, program.sense) / np.maximum(largest, TINIEST_SCALE))
    forms = Forms.stack(
        [
            rows[equal],
            rows[~equal],
            Forms.of(np.arange(1, program.width))
            * (1 / np.maximum(program.scale[ONE + 1 :], TINIEST_SCALE)),
            triangle * (weight / (sizes[i] * sizes[j])),
        ]
    )
    counts = int(equal.sum()), forms.size - int(equal.sum()) - triangle.size
    scaled = forms.value * program.scale[forms.column]
    table = csc_array((scaled, (forms.row, forms.column)), (forms.size, program.width))
    cost = (sums(objective.column, objective.value, program.width) * program.scale)[ONE + 1 :]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    solver = clarabel.DefaultSolver(
        csc_array((len(cost), len(cost))),
        cost / (np.abs(cost).max(initial=0) or 1),
        -table[:, ONE + 1 :],
        table[:, [ONE]].toarray().ravel(),
        [
            clarabel.ZeroConeT(counts[0]),
            clarabel.NonnegativeConeT(counts[1]),
            clarabel.PSDTriangleConeT(len(sizes)),
        ],
        settings,
    )
    solver.set_termination_callback(lambda _: deadline.passed)
    try:
        duals = solver.solve().z[sum(counts) :]
    except BaseException as failure:
        # This is how Clarabel reports a matrix that it cannot factorise.
        if type(failure).__name__ != "PanicException":
            raise
        duals = np.zeros(len(i))
    dual = np.zeros((len(sizes), len(sizes)))
    dual[i, j] = np.nan_to_num(duals / weight, posinf=0, neginf=0)
    weights, vectors = np.linalg.eigh(dual)
    return np.asarray(vectors.T[weights > _LEAST_WEIGHT * weights[-1]] / sizes)
