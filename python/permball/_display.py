"""Text for results whose integers are longer than Python will print."""

from decimal import MAX_EMAX, ROUND_HALF_EVEN, Context
from fractions import Fraction
from typing import Any, TypeVar

# A notebook shows an integer in full only below this.
NOTEBOOK_LIMIT = 10**60
# These decide the eleven digits that are shown, with a wide margin.
LEADING_BITS = 192

_Result = TypeVar("_Result", bound=type)


def _rounded(number: int) -> str:
    """The leading digits, found without the quadratic work of converting all of them.

    >>> _rounded(-(3**10000))
    '<about -1.6313501853e4771>'
    """
    dropped = max(number.bit_length() - LEADING_BITS, 0)
    # The thread's own context belongs to the caller, and may trap or overflow.
    context = Context(prec=50, rounding=ROUND_HALF_EVEN, Emax=MAX_EMAX, traps=[])
    value = context.multiply(number >> dropped, context.power(2, dropped))
    context.prec = 11
    return f"<about {context.plus(value):e}>".replace("+", "")


def _text(value: Any, is_brief: bool) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_text(each, is_brief) for each in value)}]"
    if isinstance(value, Fraction):
        return f"Fraction({_text(value.numerator, is_brief)}, {_text(value.denominator, is_brief)})"
    if not isinstance(value, int):
        return repr(value)
    if is_brief and abs(value) >= NOTEBOOK_LIMIT:
        return _rounded(value)
    try:
        return repr(value)
    except ValueError:
        return _rounded(value)


def _fields(result: Any, is_brief: bool = False) -> str:
    pairs = zip(result._fields, result, strict=True)
    fields = ", ".join(f"{name}={_text(value, is_brief)}" for name, value in pairs)
    return f"{type(result).__name__}({fields})"


def displayable(kind: _Result) -> _Result:
    """Lets a named tuple be shown whatever the size of its numbers.

    Programs may rely on `repr`, so it rounds only an integer that Python refuses to print.
    IPython, Jupyter and Sage call `_repr_pretty_` instead, which rounds every long one.
    """
    methods = {
        "__repr__": _fields,
        "_repr_pretty_": lambda result, printer, _is_cycle: printer.text(_fields(result, True)),
    }
    for name, method in methods.items():
        setattr(kind, name, method)
    return kind
