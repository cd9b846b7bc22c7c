"""Expressions as programs for a stack machine, with the values that `net.evaluation` gives."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lpbounds.net.expression import Call, Count, Expr, Number
from lpbounds.solvers.compiled.jit import jit

Records: TypeAlias = NDArray[Any]
Marking: TypeAlias = NDArray[np.int64]
Stack: TypeAlias = NDArray[np.float64]

INSTRUCTION = np.dtype([("operation", "i4"), ("place", "i4"), ("number", "f8")])
NO_PROGRAM = -1

_STOP, _NUMBER, _TOKENS, _IF = range(4)
_NEG, _NOT, _ABS, _FLOOR, _CEIL, _SQRT, _EXP, _LOG = range(4, 12)
_FACTORIAL, _SIN, _COS, _TAN, _ASIN, _ACOS, _ATAN = range(12, 19)
_ADD, _MULTIPLY, _DIVIDE, _POWER, _MOD, _MIN, _MAX = range(19, 26)
_AND, _OR, _EQUAL, _UNEQUAL, _BELOW, _AT_MOST, _ABOVE, _AT_LEAST = range(26, 34)

_FIXED_ARITY = {
    "if": _IF,
    "neg": _NEG,
    "not": _NOT,
    "abs": _ABS,
    "floor": _FLOOR,
    "ceil": _CEIL,
    "sqrt": _SQRT,
    "exp": _EXP,
    "log": _LOG,
    "factorial": _FACTORIAL,
    "sin": _SIN,
    "cos": _COS,
    "tan": _TAN,
    "asin": _ASIN,
    "acos": _ACOS,
    "atan": _ATAN,
}
_PAIRWISE = {
    "+": _ADD,
    "*": _MULTIPLY,
    "/": _DIVIDE,
    "^": _POWER,
    "mod": _MOD,
    "min": _MIN,
    "max": _MAX,
    "and": _AND,
    "or": _OR,
    "==": _EQUAL,
    "!=": _UNEQUAL,
    "<": _BELOW,
    "<=": _AT_MOST,
    ">": _ABOVE,
    ">=": _AT_LEAST,
}


class Assembler:
    """Collects programs in one array. `depth` is the size of stack that the deepest one needs."""

    def __init__(self) -> None:
        self._instructions: list[tuple[int, int, float]] = []
        self.depth = 1

    def add(self, *exprs: Expr) -> int:
        """The address of a new program that leaves these values at the bottom of the stack."""
        if not exprs:
            return NO_PROGRAM
        address = len(self._instructions)
        for slot, expr in enumerate(exprs):
            self._push(expr, slot)
        self._emit(_STOP)
        return address

    def code(self) -> Records:
        return np.array(self._instructions, dtype=INSTRUCTION)

    def _emit(self, operation: int, place: int = 0, number: float = 0.0) -> None:
        self._instructions.append((operation, place, number))

    def _push(self, expr: Expr, slot: int) -> None:
        self.depth = max(self.depth, slot + 1)
        if isinstance(expr, Count):
            self._emit(_TOKENS, place=expr.place)
        elif not isinstance(expr, Call):
            assert isinstance(expr, Number), f"{expr} has no single value"
            self._emit(_NUMBER, number=float(expr))
        elif expr.operator in _PAIRWISE:
            self._push(expr.operands[0], slot)
            for operand in expr.operands[1:]:
                self._push(operand, slot + 1)
                self._emit(_PAIRWISE[expr.operator])
        else:
            for position, operand in enumerate(expr.operands):
                self._push(operand, slot + position)
            self._emit(_FIXED_ARITY[expr.operator])


@jit()
def run(code: Records, address: int, marking: Marking, stack: Stack) -> float:
    """Run the program at this address, and return its first value."""
    top = -1
    while code[address].operation != _STOP:
        step = code[address]
        if step.operation <= _TOKENS:
            top += 1
            stack[top] = step.number if step.operation == _NUMBER else marking[step.place]
        elif step.operation == _IF:
            top -= 2
            stack[top] = stack[top + 1] if stack[top] != 0 else stack[top + 2]
        elif step.operation < _ADD:
            stack[top] = _unary(step.operation, stack[top])
        else:
            top -= 1
            combine = step.operation
            if combine < _AND:
                stack[top] = _arithmetic(combine, stack[top], stack[top + 1])
            else:
                stack[top] = _test(combine, stack[top], stack[top + 1])
        address += 1
    return stack[0]


@jit(inline=True)
def _unary(operation: int, x: float) -> Any:
    if operation == _NEG:
        return -x
    if operation == _NOT:
        return 1.0 if x == 0 else 0.0
    if operation == _ABS:
        return abs(x)
    if operation == _FLOOR:
        return np.floor(x)
    if operation == _CEIL:
        return np.ceil(x)
    if operation == _SQRT:
        return np.sqrt(x)
    return _seldom(operation, x)


@jit()
def _seldom(operation: int, x: float) -> Any:
    """The slow functions, kept out of the loop that runs every program."""
    if operation == _FACTORIAL:
        product, factor = 1.0, 2.0
        while factor <= x and product < np.inf:
            product, factor = product * factor, factor + 1
        return product if x == x else x
    if operation == _SIN:
        return np.sin(x)
    if operation == _COS:
        return np.cos(x)
    if operation == _TAN:
        return np.tan(x)
    if operation == _ASIN:
        return np.arcsin(x)
    if operation == _ACOS:
        return np.arccos(x)
    if operation == _ATAN:
        return np.arctan(x)
    return np.exp(x) if operation == _EXP else np.log(x)


@jit(inline=True)
def _arithmetic(operation: int, x: float, y: float) -> Any:
    if operation == _ADD:
        return x + y
    if operation == _MULTIPLY:
        return x * y
    if operation == _DIVIDE:
        return x / y
    if operation == _POWER:
        return x**y
    if operation == _MOD:
        return np.copysign(np.mod(x, y), y)  # As in numpy, a zero too has the sign of y.
    return np.minimum(x, y) if operation == _MIN else np.maximum(x, y)


@jit(inline=True)
def _test(operation: int, x: float, y: float) -> bool:
    if operation == _AND:
        return x != 0 and y != 0
    if operation == _OR:
        return x != 0 or y != 0
    if operation == _EQUAL:
        return x == y
    if operation == _UNEQUAL:
        return x != y
    if operation == _BELOW:
        return x < y
    if operation == _AT_MOST:
        return x <= y
    return x > y if operation == _ABOVE else x >= y
