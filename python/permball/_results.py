"""What the functions return, where that is more than a number."""

from fractions import Fraction
from typing import Any, NamedTuple, final

from ._display import displayable


@displayable
class Row(NamedTuple):
    """A cell of a table. `d` is None if a pattern replaced it, and `value` if it was refused."""

    lam: int
    m: int
    n: int
    d: int | None
    value: int | None


@displayable
class Marginal(NamedTuple):
    """How many words have a symbol at a position, or their weight, and its share of all.

    The position and the symbol count from 1, or are a board's labels. The probability is None if
    signed weights add up to 0.
    """

    position: int | str
    symbol: int | str
    count: int | Fraction  # type: ignore[assignment]
    probability: float | None


class _EstimateFields(NamedTuple):
    value: str
    log2: float
    proved: bool


@final
class Estimate(_EstimateFields):
    """Leading digits, such as '1.2345e67'. Only those of an exact count are `proved`.

    It unpacks as `value, log2, proved`. Beside those it has `digits`, the number of trusted digits
    in `value`; `log10`, the trusted digits of the logarithm, or None for a count of 0; and
    `method`, the formula's name. With no digit to trust, `value` is such as '10^(1.234567e13)'.
    """

    digits: int = 0
    log10: str | None = None
    method: str = ""


class Enclosure(NamedTuple):
    """Proved bounds on a count, such as '4.2e1841', rounded outward."""

    lower: str
    upper: str


class EstimatedRow(NamedTuple):
    """A cell of a table of estimates. `estimate` and `log2` are None if it was refused."""

    lam: int
    m: int
    n: int
    d: int | None
    estimate: str | None
    log2: float | None
    proved: bool


class Cost(NamedTuple):
    """What one method would take: `memory` is in bytes."""

    method: str
    states: float
    primes: float
    memory: float
    seconds: float
    fits: bool


class Plan(NamedTuple):
    """The method that `count` would take, or None if it would refuse; and each one's cost."""

    method: str | None
    methods: list[Cost]


class Rates(NamedTuple):
    """In bits a position."""

    space: float
    gilbert_varshamov: float
    product: float
    sphere_packing: float
    anticode: float


@displayable
class Bounds(NamedTuple):
    """All the words, then two lower and two upper bounds on the size of a code."""

    space: int
    gilbert_varshamov: int
    product: int
    sphere_packing: int
    anticode: int
    rates: Rates


@displayable
class Recurrence(NamedTuple):
    """V(m) = signature[0] V(m-1) + signature[1] V(m-2) + ..., after the `initial` terms.

    The numerator and the denominator of the generating function start at the constant term.
    """

    signature: list[int]
    initial: list[int]
    numerator: list[int]
    denominator: list[int]

    @property
    def order(self) -> int:
        return len(self.signature)

    def generating_function(self, x: Any) -> Any:
        """Its value at x, which may be a variable of Sage or SymPy.

        >>> from fractions import Fraction
        >>> Recurrence([1, 1], [1, 1], [1], [1, -1, -1]).generating_function(Fraction(1, 10))
        Fraction(100, 89)
        """
        above, below = (
            sum(c * x**k for k, c in enumerate(side)) for side in (self.numerator, self.denominator)
        )
        return above / below
