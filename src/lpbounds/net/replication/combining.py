"""An operator on operands of which some are already numbers."""

from collections.abc import Iterable

from lpbounds.errors import InputError
from lpbounds.net.counting import COUNTING
from lpbounds.net.expression import CONDITIONS, Call, Expr, Number, call
from lpbounds.net.folding import apply_exactly, fold

_NUMBERS = frozenset(Number.__args__)


def combined(operator: str, operands: Iterable[Expr]) -> Expr:
    """Logic stops at the operand that decides it, so the later ones need not exist."""
    if operator in ("and", "or"):
        return _logic(operator, operands)
    parts = tuple(operands)
    if len(parts) == 1 and operator in ("+", "min", "max"):
        return parts[0]
    if not parts and operator != "+":
        raise InputError(f"{operator}() of nothing has no value.")
    types = set(map(type, parts))
    if not types <= _NUMBERS or operator in ("probability", "mean"):
        return Call(operator, parts)
    is_plain = float not in types and operator not in COUNTING
    return apply_exactly(operator, parts) if is_plain else fold(Call(operator, parts))


def _logic(operator: str, operands: Iterable[Expr]) -> Expr:
    decisive, open_ = operator == "or", []
    for operand in operands:
        if type(operand) not in _NUMBERS:
            open_.append(operand)
        elif bool(operand) == decisive:
            return int(decisive)
    if len(open_) != 1:
        return Call(operator, tuple(open_)) if open_ else int(not decisive)
    is_condition = isinstance(open_[0], Call) and open_[0].operator in CONDITIONS
    return open_[0] if is_condition else call("!=", open_[0], 0)
