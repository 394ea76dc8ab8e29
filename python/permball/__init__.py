"""Exact counts of permutations and words with restricted displacements.

The words hold each of the symbols 1..m exactly `lam` times. A displacement is a symbol less the
sorted word's symbol at its position, which for `lam=1` is p(i) - i.

>>> count(3, 1), list(words(3, 1))
(3, [[1, 2, 3], [1, 3, 2], [2, 1, 3]])

Integers may be anything with `__index__`. The functions share these keywords, where they apply:

allow, forbid
    Displacements: an integer, any iterable of them such as `range(-2, 4)`, or text such as "-1..".
    `allow` takes the place of `d`; `forbid` goes with either, or alone.
cyclic
    Take the displacements modulo m.
board, nonzero, weighted
    A square matrix in place of m: row i says which symbols may stand in block i. Its entries are 0
    or 1, unless `nonzero` takes all others as 1 or `weighted` weighs a word by their product.
copies
    How often each symbol is used, in place of `lam` and m.
fix, exclude
    Positions that hold, or do not hold, given symbols: {1: 3, 7: 9}, {1: [2, 3]} or pairs. Both
    count from 1, or are the labels of a DataFrame.
labelled
    Tell the copies of a symbol apart. A word then holds each copy's position in the sorted word.
mod, sphere, method, double_check, job
    As the flags of `permball count --help`.
memory, max_time
    Limits, in bytes and seconds or as "4G" and "10m". A request beyond them raises `TooLarge`.
    All that `terms`, `table`, `bounds` or `sample` returns counts towards the memory.
threads, kernel, progress
    The worker threads, the vector instructions, and whether to show a bar on stderr.
    By default there is a thread for each core, or for each that Slurm granted.

Bad input raises `ValueError` or `TypeError`.

Python prints no integer of more than 4,300 digits, unless `sys.set_int_max_str_digits(0)` lifts
its limit; `print(decimal.Decimal(number))` works regardless. A result such as `Bounds` or `Row`
shows such a field as <about 1.6313501853e4771>, and still holds it exactly.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeVar, cast, overload

from . import _arguments, _boards, _native
from ._arguments import (
    Boarded,
    Call,
    Computing,
    Counting,
    CountingBoards,
    Integer,
    Integers,
    Modular,
    Patterned,
    Resources,
)
from ._native import TooLarge
from ._results import (
    Bounds,
    Cost,
    Enclosure,
    Estimate,
    EstimatedRow,
    Marginal,
    Plan,
    Rates,
    Recurrence,
    Row,
)
from ._wording import in_keywords

if sys.version_info >= (3, 11):
    from typing import Unpack
else:
    from typing_extensions import Unpack

__all__ = [
    "Bounds",
    "Cost",
    "Enclosure",
    "Estimate",
    "EstimatedRow",
    "Marginal",
    "Plan",
    "Rates",
    "Recurrence",
    "Row",
    "TooLarge",
    "bounds",
    "count",
    "estimate",
    "growth",
    "marginals",
    "permanent",
    "plan",
    "rank",
    "recurrence",
    "sample",
    "shuffle",
    "table",
    "terms",
    "unrank",
    "words",
]

__version__: str = _native.VERSION

_Item = TypeVar("_Item")


def _natural(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _seed(seed: Integer | None) -> int:
    return _natural(os.urandom(8)) if seed is None else _arguments.word("seed", seed)


def _exact(ratio: list[bytes]) -> int | Fraction:
    above, below = int.from_bytes(ratio[0], "little", signed=True), _natural(ratio[1])
    return above if below == 1 else Fraction(above, below)


def _is_brief(lam: int, m: int, d: int, mod: object) -> bool:
    """Whether a ball takes so little time that other threads would cost more than they save."""
    length = lam * m
    if length <= 32 or lam * d > 6:
        return length <= 32
    # The power bounds the states.
    return length <= 2000 if mod is not None else length * (lam + 1) ** (2 * d) <= 10**6


def _spelled(word: list[int], cells: _boards.Cells) -> list[Any]:
    """The word in a board's labels, if it has any and the copies are not numbered."""
    labels = None if cells.labelled else cells.column_labels
    return word if labels is None else [labels[symbol - 1] for symbol in word]


def count(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    **options: Unpack[CountingBoards],
) -> int:
    """The number of words within d of the sorted word at every position.

    With `weighted`, it is the sum of their weights, and a `Fraction` if that is no integer.

    >>> count(6, 2, lam=2)
    54073
    >>> count(10**18 - 1, 1, mod=10**9 + 7)
    209783453
    >>> count(10, forbid=[0, 1], cyclic=True)
    439792
    >>> count(4, 2, fix={1: 3, 3: 1}), count(copies=[1, 2, 3, 4], forbid=[0])
    (2, 338)
    """
    parameters, cells = _arguments.problem(lam, m, d, options)
    is_brief = options.keys() <= {"mod"} and _is_brief(*parameters, options.get("mod"))
    with Call(options, CountingBoards, cells=cells) as settings:
        return cast(int, _exact(_native.count(parameters, is_brief, settings)))


def permanent(
    matrix: Any, *, nonzero: bool = False, **options: Unpack[Computing]
) -> int | Fraction:
    """The exact permanent of nested lists, or of a NumPy, SciPy, pandas, SymPy or Sage matrix.

    A float stands for the shortest decimal that prints it. `nonzero` takes every nonzero entry as
    1. A rectangle's permanent sums over the one-to-one maps from its shorter side.

    >>> permanent([[1, 2], [3, 4]]), permanent([[0.5, 1, 1]])
    (10, Fraction(5, 2))
    """
    with Call(options, Computing, cells=_boards.of_matrix(matrix, nonzero)) as settings:
        return _exact(_native.permanent(settings))


def marginals(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    **options: Unpack[Boarded],
) -> list[Marginal]:
    """For each position and symbol, how many words have that symbol there. Zeros are left out.

    >>> marginals(3, 1)[1]
    Marginal(position=1, symbol=2, count=1, probability=0.3333333333333333)
    """
    parameters, cells = _arguments.problem(lam, m, d, options)
    with Call(options, Boarded, cells=cells) as settings:
        ratio, rows = _native.marginals(parameters, settings)
    total = _exact(ratio)
    positions, symbols = cells.row_labels, cells.column_labels
    return [
        Marginal(
            positions[position - 1] if positions else position,
            symbols[symbol - 1] if symbols else symbol,
            (value := _exact(part)),
            float(value / total) if total else None,
        )
        for position, symbol, part in rows
    ]


def terms(
    m: Integers, d: Integer | None = None, *, lam: Integer = 1, **options: Unpack[Counting]
) -> list[int]:
    """The counts for several m, with shared work.

    >>> terms(range(8), 2)
    [1, 1, 2, 6, 14, 31, 73, 172]
    """
    cells = [_arguments.parameters(lam, each, d, options) for each in _arguments.several("m", m)]
    with Call(options, Counting) as settings:
        rows = _native.table(cells, settings)
    for _, refusal in rows:
        if refusal:
            raise TooLarge(in_keywords(refusal))
    return [_natural(value) for value, _ in rows]


@overload
def table(
    m: Integers,
    d: Integers | Literal["all"] | None = None,
    *,
    lam: Integers = 1,
    estimate: Literal[False] = False,
    **options: Unpack[Counting],
) -> list[Row]: ...
@overload
def table(
    m: Integers,
    d: Integers | Literal["all"] | None = None,
    *,
    lam: Integers = 1,
    estimate: Literal[True],
    **options: Unpack[Patterned],
) -> list[EstimatedRow]: ...
def table(
    m: Integers,
    d: Integers | Literal["all"] | None = None,
    *,
    lam: Integers = 1,
    estimate: bool = False,
    **options: Unpack[Counting],
) -> list[Row] | list[EstimatedRow]:
    """Every combination, by lam, then d, then m. "all" is each d below m.

    A cell that is too large gets a warning and the value None, and the rest still come.
    With `estimate`, each cell gets its leading digits instead, however large it is.

    `pandas.DataFrame(rows, dtype=object)` keeps every digit. Without `dtype`, a None can turn the
    other values into floats.

    >>> table(3, "all", lam=2)[1]
    Row(lam=2, m=3, n=6, d=1, value=19)
    >>> table(1000, 100, estimate=True)[0].estimate
    '2.0843e1844'
    """
    frequencies, sizes = _arguments.several("lam", lam), _arguments.several("m", m)
    is_all = isinstance(d, str) and d == "all"
    if isinstance(d, str) and not is_all:
        raise ValueError(f'd must be integers or "all", not {d!r}')
    given = range(max(sizes, default=0)) if isinstance(d, str) else d
    radii: list[int | None] = [None] if given is None else [*_arguments.several("d", given)]
    if len(frequencies) * len(radii) * len(sizes) > _arguments.MAX_ITEMS:
        raise TooLarge(f"the table has more than {_arguments.MAX_ITEMS} cells; split it")
    cells = [
        _arguments.parameters(frequency, size, radius, options)
        for frequency in frequencies
        for radius in radii
        for size in sizes
        if not is_all or (radius or 0) < size
    ]
    heads = (
        (frequency, size, frequency * size, None if d is None else radius)
        for frequency, size, radius in cells
    )
    if estimate:
        with Call(options, Patterned) as settings:
            estimates = _native.estimate_table(cells, settings)
        _warn_of(refusal for _, refusal in estimates)
        return [
            EstimatedRow(*head, *found) if found else EstimatedRow(*head, None, None, False)
            for head, (found, _) in zip(heads, estimates, strict=True)
        ]
    with Call(options, Counting) as settings:
        values = _native.table(cells, settings)
    _warn_of(refusal for _, refusal in values)
    return [
        Row(*head, None if refusal else _natural(value))
        for head, (value, refusal) in zip(heads, values, strict=True)
    ]


def _warn_of(refusals: Iterable[str | None]) -> None:
    for refusal in filter(None, refusals):
        warnings.warn(in_keywords(refusal), stacklevel=3)


def plan(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    **options: Unpack[CountingBoards],
) -> Plan:
    """What `count` would take by each method, without running any.

    >>> plan(10**18, 8, mod=998244353).method
    'recurrence'
    """
    parameters, cells = _arguments.problem(lam, m, d, options)
    with Call(options, CountingBoards, cells=cells) as settings:
        method, figures = _native.plan(parameters, settings)
    return Plan(method, [Cost(*each) for each in figures])


@overload
def estimate(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    digits: Integer | None = None,
    enclose: Literal[False] = False,
    **options: Unpack[Boarded],
) -> Estimate: ...
@overload
def estimate(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    digits: Integer | None = None,
    enclose: Literal[True],
    **options: Unpack[Boarded],
) -> Enclosure: ...
def estimate(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    digits: Integer | None = None,
    enclose: bool = False,
    **options: Unpack[Boarded],
) -> Estimate | Enclosure:
    """The leading digits of any count: exact where that is quick, and otherwise not proved.

    Only trusted digits are given, and the last may be off by one. By default they are as many as a
    few seconds give, up to 15. `digits` sets the most: up to 15 may take a minute, and more up to
    `max_time`. A pattern that no formula suits is counted exactly, within `max_time`.
    With `enclose`, a proved lower and a proved upper bound instead, by default with two digits.

    >>> estimate(10**9 - 1, 1, digits=6).value
    '7.95232e208987639'
    >>> estimate(6, 2, lam=2, enclose=True)
    Enclosure(lower='5.4e4', upper='5.5e4')
    """
    parameters, cells = _arguments.problem(lam, m, d, options)
    most = None if digits is None else _arguments.word("digits", digits)
    with Call(options, Boarded, cells=cells) as settings:
        if enclose:
            return Enclosure(*_native.enclose(parameters, 2 if most is None else most, settings))
        leading, details = _native.estimate(parameters, most, settings)
    found = Estimate(*leading)
    found.digits, found.log10, found.method = details
    return found


def recurrence(
    d: Integer | None = None, *, lam: Integer = 1, **options: Unpack[Modular]
) -> Recurrence:
    """The shortest linear recurrence in m, with proof.

    >>> recurrence(1, lam=2).signature
    [3, 3, -2]
    """
    with Call(options, Modular) as settings:
        lists = _native.recurrence(
            _arguments.word("lam", lam), _arguments.radius(d, options), settings
        )
    return Recurrence(*([int.from_bytes(x, "little", signed=True) for x in each] for each in lists))


@overload
def growth(
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    digits: Integer = 20,
    constant: Literal[False] = False,
    **options: Unpack[Patterned],
) -> Decimal: ...
@overload
def growth(
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    digits: Integer = 20,
    constant: Literal[True],
    **options: Unpack[Patterned],
) -> tuple[Decimal, Decimal]: ...
def growth(
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    digits: Integer = 20,
    constant: bool = False,
    **options: Unpack[Patterned],
) -> Decimal | tuple[Decimal, Decimal]:
    """The limit of count(m)**(1/m), cut off after `digits` decimals, each of them proved.

    With `constant`, also c of count(m) ~ c * rate**m. Its formula is fitted, not proved.

    Sage's numbers do not mix with a `Decimal`. There, `QQ(rate.as_integer_ratio())` keeps every
    digit, and `RealField(200)(str(rate))` gives a real number. Elsewhere `Fraction(rate)` is exact.

    >>> growth(1, digits=10)
    Decimal('1.6180339887')
    >>> growth(1, digits=3, constant=True)
    (Decimal('1.618'), Decimal('0.724'))
    """
    given = (
        _arguments.word("lam", lam),
        _arguments.radius(d, options),
        _arguments.word("digits", digits),
    )
    with Call(options, Patterned) as settings:
        rate = Decimal(_native.growth(*given, settings))
        return (rate, Decimal(_native.growth_constant(*given, settings))) if constant else rate


@overload
def bounds(
    m: Integer,
    distance: Integer,
    *,
    lam: Integer = 1,
    estimate: Literal[False] = False,
    enclose: Literal[False] = False,
    **options: Unpack[Resources],
) -> Bounds: ...
@overload
def bounds(
    m: Integer,
    distance: Integer,
    *,
    lam: Integer = 1,
    estimate: Literal[True],
    enclose: Literal[False] = False,
    **options: Unpack[Resources],
) -> Rates: ...
@overload
def bounds(
    m: Integer,
    distance: Integer,
    *,
    lam: Integer = 1,
    estimate: Literal[False] = False,
    enclose: Literal[True],
    **options: Unpack[Resources],
) -> Rates: ...
@overload
def bounds(
    m: Integer,
    distance: Iterable[Integer] | Literal["all"],
    *,
    lam: Integer = 1,
    estimate: Literal[False] = False,
    enclose: Literal[False] = False,
    **options: Unpack[Resources],
) -> dict[int, Bounds]: ...
@overload
def bounds(
    m: Integer,
    distance: Iterable[Integer] | Literal["all"],
    *,
    lam: Integer = 1,
    estimate: Literal[True],
    enclose: Literal[False] = False,
    **options: Unpack[Resources],
) -> dict[int, Rates]: ...
@overload
def bounds(
    m: Integer,
    distance: Iterable[Integer] | Literal["all"],
    *,
    lam: Integer = 1,
    estimate: Literal[False] = False,
    enclose: Literal[True],
    **options: Unpack[Resources],
) -> dict[int, Rates]: ...
def bounds(
    m: Integer,
    distance: Integers | Literal["all"],
    *,
    lam: Integer = 1,
    estimate: bool = False,
    enclose: bool = False,
    **options: Unpack[Resources],
) -> Bounds | Rates | Mapping[int, Bounds | Rates]:
    """Bounds on the most words that can be at least `distance` apart from one another.

    With `estimate` or `enclose`, only their rates, at any length. Those of `estimate` are not
    proved. Those of `enclose` are: the lower bounds are rounded down, and the others up.

    Several distances, or "all" for 1..m, give a dict by distance. Those that are too large are
    left out, with a warning. `max_time` is for each distance.

    >>> bounds(7, 3)[:5]
    (5040, 30, 24, 240, 140)
    >>> {distance: found.anticode for distance, found in bounds(4, "all").items()}
    {1: 24, 2: 6, 3: 4, 4: 1}
    """
    frequency = _arguments.word("lam", lam)
    size = _arguments.word("m", m)
    distances = _arguments.distances(distance, size)
    if estimate and enclose:
        raise ValueError("give estimate or enclose, not both")
    has_sizes = not (estimate or enclose)

    def at(distance: int, settings: _native.Settings) -> Bounds | Rates:
        if has_sizes:
            sizes, rates = _native.bounds((frequency, size, distance), settings)
            return Bounds._make([*map(_natural, sizes), Rates(*rates)])
        rates, decimals = _native.rates((frequency, size, distance), bool(enclose), settings)
        return Rates(*(round(rate, decimals) for rate in rates))

    found = {}
    refusals = {}
    call = Call(options, Resources)
    with call as settings:
        if isinstance(distances, int):
            return at(distances, settings)
        settings = _native.room_for_bounds(frequency, size, len(distances), has_sizes, settings)
        for each in call.listener.parts(distances):
            try:
                found[each] = at(each, settings)
            except TooLarge as refusal:
                refusals[each] = str(refusal)
    if refusals:
        first = next(iter(refusals))
        summary = f"{len(refusals)} of {len(distances)} distances are left out, first {first}"
        _warn_of([f"{summary}: {refusals[first]}"])
    return found


def words(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    center: Iterable[Integer] | None = None,
    **options: Unpack[Boarded],
) -> Iterator[list[int]]:
    """Every word once, lazily, around the sorted word or `center`.

    >>> sorted(words(3, forbid=0))
    [[2, 3, 1], [3, 1, 2]]
    """
    parameters, cells = _arguments.problem(lam, m, d, options)
    with Call(options, Boarded, cells=cells) as settings:
        around = None if center is None else _arguments.symbols("center", center)
        found = _native.words(parameters, around, settings)
    return found if cells.column_labels is None else (_spelled(word, cells) for word in found)


def sample(
    m: Integer | None = None,
    d: Integer | None = None,
    *,
    lam: Integer = 1,
    count: Integer = 1,
    seed: Integer | None = None,
    center: Iterable[Integer] | None = None,
    sampler: str | None = None,
    **options: Unpack[Boarded],
) -> list[list[int]]:
    """Exactly uniform, independent words. A seed gives the same ones as in the command.

    `sampler` is "ranked", "walk" or "chain", which takes any window, however long and wide.

    `center` is a word that takes the sorted word's place: each sample is within d of it at every
    position, and a displacement is a symbol less the center's symbol at that position.

    >>> sample(4, allow=[-1, 1], center=[4, 1, 3, 2])
    [[3, 2, 4, 1]]
    >>> sample(4, allow=[-1, 1], count=2)
    [[2, 1, 4, 3], [2, 1, 4, 3]]
    """
    parameters, cells = _arguments.problem(lam, m, d, options)
    wanted = _arguments.word("count", count)
    start = _seed(seed)
    with Call(
        options, Boarded, sampler or ("fastest" if seed is None else "auto"), cells
    ) as settings:
        around = None if center is None else _arguments.symbols("center", center)
        data = _native.sample(parameters, around, start, wanted, settings)
    symbols = memoryview(data).cast("Q")
    length = len(symbols) // max(wanted, 1)
    return [_spelled(symbols[k * length : (k + 1) * length].tolist(), cells) for k in range(wanted)]


def shuffle(
    items: Iterable[_Item],
    d: Integer,
    *,
    seed: Integer | None = None,
    **options: Unpack[Resources],
) -> list[_Item]:
    """A new list of the items, uniform among the orders that move none by more than d places.

    A seed gives the same order as in the command.

    >>> "".join(shuffle("abc", 1)) in ("abc", "acb", "bac")
    True
    """
    reach = _arguments.word("d", d)
    start = _seed(seed)
    given = _arguments.ordered(items)
    with Call(options, Resources) as settings:
        order = memoryview(_native.shuffle(len(given), reach, start, settings)).cast("Q")
    listed = list(given)
    if len(listed) != len(order):
        raise TypeError(
            "the items are not as many as their len; for the rows of a DataFrame, "
            "use frame.iloc[shuffle(range(len(frame)), d)]"
        )
    return [listed[index] for index in order]


def rank(
    m: Integer,
    d: Integer | None = None,
    word: Iterable[Integer] | None = None,
    *,
    lam: Integer = 1,
    **options: Unpack[Patterned],
) -> int:
    """A word's place, from 0, in lexicographic order.

    >>> rank(3, 1, [2, 1, 3]), rank(3, word=[3, 1, 2], forbid=0)
    (2, 1)
    """
    if word is None:
        raise TypeError("rank needs a word")
    parameters = _arguments.parameters(lam, m, d, options)
    with Call(options, Patterned) as settings:
        return _natural(_native.rank(parameters, _arguments.symbols("word", word), settings))


def unrank(
    m: Integer,
    d: Integer | None = None,
    index: Integer | None = None,
    *,
    lam: Integer = 1,
    **options: Unpack[Patterned],
) -> list[int]:
    """The word at a place, from 0, in lexicographic order.

    >>> unrank(3, 1, 2)
    [2, 1, 3]
    """
    if index is None:
        raise TypeError("unrank needs an index")
    parameters, place = (
        _arguments.parameters(lam, m, d, options),
        _arguments.integer("index", index),
    )
    if place < 0:
        raise ValueError("index must not be negative")
    with Call(options, Patterned) as settings:
        return _native.unrank(
            parameters, place.to_bytes(place.bit_length() // 8 + 1, "little"), settings
        )
