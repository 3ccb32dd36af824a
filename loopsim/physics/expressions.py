"""CasADi's expressions, with arithmetic that is eight times as quick to write down.

Its own operators try every kind of matrix in turn, which takes far longer than the operation.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import casadi

_SX, _binary, _unary = casadi.SX, casadi.SX.binary, casadi.SX.unary
_constant = lru_cache(maxsize=1024)(lambda number: _SX(float(number)))
_NUMBERS = (float, int)
_spare_symbols: list[Any] = []


def quick(expression: Any) -> Any:
    """The same expression, as an `Expression`."""
    expression.__class__ = Expression
    return expression


def symbol(size: int = 1) -> Any:
    """A new unknown, or a column of them. Single ones are made in dozens, which is quicker."""
    if size != 1:
        return quick(_SX.sym("row", size))
    try:
        return quick(_spare_symbols.pop())
    except IndexError:
        first, *others = _SX.sym("x", 48).elements()
        _spare_symbols.extend(others)
        return quick(first)


def expression(value: Any) -> Any:
    """A number or an expression, as an expression."""
    return value if isinstance(value, _SX) else _constant(value) if isinstance(value, _NUMBERS) else _SX(value)


def _of_one(code: int) -> Callable[[Any], Any]:
    return lambda x: quick(_unary(code, x))


def _of_two(code: int) -> Callable[[Any, Any], Any]:
    def operation(x: Any, y: Any) -> Any:
        result = _binary(code, _constant(x) if type(x) in _NUMBERS else x, _constant(y) if type(y) in _NUMBERS else y)
        result.__class__ = Expression
        return result

    return operation


def _both_ways(code: int) -> tuple[Callable[[Any, Any], Any], Callable[[Any, Any], Any]]:
    operation = _of_two(code)
    return operation, lambda x, y: operation(y, x)


class Expression(casadi.SX):  # type: ignore[misc]
    __add__, __radd__ = _both_ways(casadi.OP_ADD)
    __sub__, __rsub__ = _both_ways(casadi.OP_SUB)
    __mul__, __rmul__ = _both_ways(casadi.OP_MUL)
    __truediv__, __rtruediv__ = _both_ways(casadi.OP_DIV)
    __pow__, __rpow__ = _both_ways(casadi.OP_POW)
    __lt__, __gt__ = _both_ways(casadi.OP_LT)
    __le__, __ge__ = _both_ways(casadi.OP_LE)
    __neg__ = _of_one(casadi.OP_NEG)

    def __getitem__(self, index: Any) -> Any:
        return quick(self.get(False, *index) if type(index) is tuple else self.get(False, index))


fabs, exp, expm1, floor, log, sqrt = (
    _of_one(getattr(casadi, f"OP_{name}")) for name in ("FABS", "EXP", "EXPM1", "FLOOR", "LOG", "SQRT")
)
fmax, fmin = _of_two(casadi.OP_FMAX), _of_two(casadi.OP_FMIN)
_not, _or_zero = _of_one(casadi.OP_NOT), _of_two(casadi.OP_IF_ELSE_ZERO)


def if_else(condition: Any, then: Any, otherwise: Any) -> Any:
    return _or_zero(condition, then) + _or_zero(_not(condition), otherwise)


def vertcat(*parts: Any) -> Any:
    return quick(casadi.vcat([expression(part) for part in parts]) if len(parts) != 1 else expression(parts[0]))


def mmin(row: Any) -> Any:
    return quick(casadi.mmin(row))


def sum1(row: Any) -> Any:
    return quick(casadi.sum1(row))
