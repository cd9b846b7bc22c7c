"""A program as a Pyomo model, and a Pyomo model, perhaps edited, as a program again."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn

from lpbounds.arrays import Ints, floats, ints, positions
from lpbounds.errors import InputError
from lpbounds.lp.forms import AT_LEAST, AT_MOST, EQUAL, ONE, Forms, Rows
from lpbounds.lp.program import Columns, Key, Program


def to_pyomo(program: Program, name: str) -> Any:
    """One indexed `Var` for each group of variables, and one indexed `Constraint` a family."""
    with PauseGC():
        model = pyo.ConcreteModel(name=name)
        for group, members in _grouped(program.column_keys[1:]).items():
            index = pyo.Set(initialize=list(members), dimen=None)
            model.add_component(group, pyo.Var(index, domain=pyo.NonNegativeReals))
        variables = _variables(model, program)
        bodies = _expressions(program.forms, variables)
        senses = program.sense.tolist()

        def row(k: int) -> tuple[Any, ...]:
            body, constant = bodies[k]
            if senses[k] == EQUAL:
                return body, 0.0 - constant
            side = 0.0 - constant
            return (side, body, None) if senses[k] == AT_LEAST else (None, body, side)

        for family, members in _grouped(program.row_keys).items():
            index = pyo.Set(initialize=list(members), dimen=None)
            rule = {key: row(k) for key, k in members.items()}
            model.add_component(family, pyo.Constraint(index, rule=rule))
    return model


def to_expression(form: Forms, model: Any, program: Program) -> Any:
    """One form over the variables of the model."""
    body, constant = _expressions(form, _variables(model, program))[0]
    return body + constant


def from_pyomo(model: Any, origin: Program) -> tuple[Program, dict[str, Forms]]:
    """The model's active rows, and its active objectives by name.

    The columns of `origin` keep their positions; new ones follow.
    """
    reader = _Reader(model, origin)
    families: dict[str, list[Rows]] = {}
    for component in model.component_objects(pyo.Constraint, active=True):
        rows = [
            (_index_text(key), row.body, row.lb, row.ub)
            for key, row in component.items()
            if row.active
        ]
        families[component.name] = reader.rows(rows, component.name)
    objectives = {
        each.name: reader.form(each.expr, f"the objective {each.name!r}")
        for each in model.component_data_objects(pyo.Objective, active=True)
    }
    families["variable_bounds"] = reader.rows(reader.variable_bounds(), "a variable")
    program = Program(reader.columns, families)
    _restore_magnitudes(program, origin)
    return program, objectives


def edited_families(program: Program, origin: Program) -> list[str]:
    """The families with a row that the origin does not have in just that form."""
    old_row, old = _in_origin(program, origin)
    differs = (old < 0) | (program.value != origin.value[old])
    lengths = (np.bincount(p.row, p.value != 0, p.height) for p in (program, origin))
    edited = (old_row < 0) | (next(lengths) != next(lengths)[old_row])
    edited |= program.sense != origin.sense[old_row]
    edited[program.row[differs]] = True
    return sorted({program.row_keys[row][0] for row in np.flatnonzero(edited)})


def _in_origin(program: Program, origin: Program) -> tuple[Ints, Ints]:
    """The position in the origin of each row and of each entry, or -1."""
    row_of = {(family, ",".join(index)): k for k, (family, index) in enumerate(origin.row_keys)}
    row = ints(row_of.get((family, index[0]), -1) for family, index in program.row_keys)
    width = program.width
    return row, positions(
        origin.row * width + origin.column, row[program.row] * width + program.column
    )


def _restore_magnitudes(program: Program, origin: Program) -> None:
    """Pyomo holds only the sums of like terms; certification needs the size of the terms too."""
    _, old = _in_origin(program, origin)
    program.magnitude[old >= 0] = np.maximum(
        program.magnitude[old >= 0], origin.magnitude[old[old >= 0]]
    )
    program.crowd[: origin.width] += origin.crowd


class _Reader:
    def __init__(self, model: Any, origin: Program) -> None:
        self.columns = Columns()
        self._own = _variables(model, origin)[1:]
        self._forms: dict[int, list[tuple[int, float]]] = {}
        self._fixed = [variable for variable in self._own if variable.fixed]
        self._added: list[Any] = []
        for k, (variable, (group, index)) in enumerate(
            zip(self._own, origin.column_keys[1:], strict=True), 1
        ):
            self.columns.add(group, origin.limit[k : k + 1], *index, typical=origin.scale[k])
            self._forms[id(variable)] = [(k, 1.0)]

    def rows(self, rows: list[tuple[str, Any, Any, Any]], owner: str) -> list[Rows]:
        terms: list[tuple[int, int, float]] = []
        senses: list[int] = []
        labels: list[str] = []
        for label, body, lower, upper in rows:
            parts = self._terms(body, f"{owner}[{label}]")
            sides = [(EQUAL, lower)] if lower == upper else [(AT_LEAST, lower), (AT_MOST, upper)]
            for sense, side in sides:
                if side is not None:
                    terms += [(len(senses), *part) for part in (*parts, (ONE, -side)) if part[1]]
                    senses.append(sense)
                    labels.append(label)
        row, column, value = zip(*terms, strict=True) if terms else ((), (), ())
        if not np.isfinite(floats(value)).all():
            raise InputError(f"{owner} has a coefficient that is not a finite number.")
        return [
            Rows(
                Forms(len(senses), ints(row), ints(column), floats(value)), ints(senses), (labels,)
            )
        ]

    def form(self, body: Any, owner: str) -> Forms:
        column, value = zip(*self._terms(body, owner), strict=True)
        return Forms(1, np.zeros(len(column), dtype=int), ints(column), floats(value)) * 1.0

    def _terms(self, body: Any, owner: str) -> list[tuple[int, float]]:
        linear = self._linear(body)
        if not linear.is_linear():
            raise InputError(f"{owner} is not linear, so it cannot be certified.")
        terms = [(ONE, float(linear.constant))]
        for variable, value in zip(linear.linear_vars, linear.linear_coefs, strict=True):
            terms += [(column, sign * value) for column, sign in self._form(variable)]
        if not all(math.isfinite(value) for _, value in terms):
            raise InputError(f"{owner} has a coefficient that is not a finite number.")
        return terms

    def _linear(self, body: Any) -> Any:
        """Pyomo would fold a fixed variable into the constant, but measures use its column."""
        for variable in self._fixed:
            variable.unfix()
        try:
            return generate_standard_repn(body, quadratic=False)
        finally:
            for variable in self._fixed:
                variable.fix()

    def variable_bounds(self) -> list[tuple[str, Any, Any, Any]]:
        """Rows for the bounds that the user gave to variables. Integrality is relaxed."""
        own = [(v.name, v, v.lb or None, v.ub) for v in self._own if v.lb or v.ub is not None]
        own += [(v.name, v, v.value, v.value) for v in self._fixed]
        return own + [(v.name, v, v.lb, v.ub) for v in self._added]

    def _form(self, variable: Any) -> list[tuple[int, float]]:
        if id(variable) not in self._forms:
            # Columns are non-negative, so a variable that may not be is a difference of two.
            low = -np.inf if variable.lb is None else variable.lb
            high = np.inf if variable.ub is None else variable.ub
            parts = []
            for sign, limit in ((1.0, high), (-1.0, -low)):
                if limit > 0:
                    parts.append((self.columns.size, sign))
                    self.columns.add(variable.name, floats([limit]), f"{sign:+.0f}")
            self._forms[id(variable)] = parts
            self._added.append(variable)
        return self._forms[id(variable)]


def _grouped(keys: list[Key]) -> dict[str, dict[Any, int]]:
    groups: dict[str, dict[Any, int]] = defaultdict(dict)
    for position, (group, index) in enumerate(keys):
        key = index[0] if len(index) == 1 else index
        assert key not in groups[group], f"{group} has two members named {key}"
        groups[group][key] = position
    return groups


def _variables(model: Any, program: Program) -> list[Any]:
    try:
        return [None, *(model.component(group)[index] for group, index in program.column_keys[1:])]
    except (KeyError, TypeError):
        raise InputError("the model did not come from this formulation's to_pyomo().") from None


def _expressions(forms: Forms, variables: list[Any]) -> list[tuple[Any, float]]:
    """Each form as its variable part and its constant."""
    terms: list[list[Any]] = [[] for _ in range(forms.size)]
    constants = [0.0] * forms.size
    for row, column, value in zip(
        forms.row.tolist(), forms.column.tolist(), forms.value.tolist(), strict=True
    ):
        if column == ONE:
            constants[row] += value
        elif value:
            terms[row].append(MonomialTermExpression((value, variables[column])))
    # A row whose terms all cancel still needs a variable for Pyomo to accept it.
    nothing = [MonomialTermExpression((0.0, variables[1]))]
    return [(LinearExpression(t or nothing), c) for t, c in zip(terms, constants, strict=True)]


def _index_text(key: Any) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else "" if key is None else str(key)
