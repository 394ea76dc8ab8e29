"""From what callers pass to what the native module takes."""

import operator
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import islice
from os import PathLike
from typing import Any, SupportsFloat, SupportsIndex, TypeAlias, TypedDict, cast

from . import _boards, _native
from ._boards import Cells
from ._progress import Listener
from ._wording import in_keywords

Integer: TypeAlias = SupportsIndex
Integers: TypeAlias = Integer | Iterable[Integer]
UNLIMITED = 2**64 - 1
MAX_THREADS = 4096
MAX_ITEMS = 5_000_000
BYTES = {
    prefix + end: 1024**k for k, prefix in enumerate(["", *"kmgtp"]) for end in ("", "b", "ib")
}
SECONDS = {"ms": 1e-3, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


class Resources(TypedDict, total=False):
    memory: Integer | str | None
    max_time: SupportsFloat | str | None
    threads: Integer | None
    kernel: str
    progress: bool


class Patterned(Resources, total=False):
    allow: Integers | str | None
    forbid: Integers | str | None
    cyclic: bool


class Modular(Patterned, total=False):
    mod: Integer | None
    job: str | PathLike[str] | None


class Computing(Resources, total=False):
    mod: Integer | None
    job: str | PathLike[str] | None
    method: str
    double_check: bool


class Counting(Patterned, Computing, total=False):
    sphere: bool
    labelled: bool


class Boarded(Patterned, total=False):
    board: Any
    nonzero: bool
    weighted: bool
    copies: Iterable[Integer] | None
    fix: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None
    exclude: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None
    labelled: bool


class CountingBoards(Counting, Boarded, total=False):
    pass


def integer(name: str, value: Integer) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}") from None


def word(name: str, value: Integer) -> int:
    number = integer(name, value)
    if not 0 <= number <= UNLIMITED:
        raise ValueError(f"{name} must be from 0 to 2**64 - 1")
    return number


def several(name: str, values: Integers) -> list[int]:
    """One integer or many. An endless iterator must not fill the memory."""
    # PARI's integers and NumPy's 0-d arrays claim to be iterable, so the integer is tried first.
    with suppress(TypeError):
        return [operator.index(cast(Integer, values))]
    try:
        items = iter(cast(Iterable[Integer], values))
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(values).__name__}") from None
    found = [integer(name, value) for value in islice(items, MAX_ITEMS + 1)]
    if len(found) > MAX_ITEMS:
        raise _native.TooLarge(f"{name} has more than {MAX_ITEMS} values")
    return found


def distances(given: Integers | str, size: int) -> int | list[int]:
    """One minimum distance, or several without repeats. "all" is 1..size."""
    if isinstance(given, str) and given != "all":
        raise ValueError(f'distance must be integers or "all", not {given!r}')
    with suppress(TypeError):
        return word("distance", cast(Integer, given))
    values = several("distance", range(1, size + 1) if isinstance(given, str) else given)
    # A bad one is reported before any work is done on the others.
    if 0 in values:
        raise ValueError("the minimum distance must be at least 1")
    return [word("distance", value) for value in dict.fromkeys(values)]


def ordered(items: Iterable[Any]) -> Collection[Any]:
    """The items, with a length. An endless iterator must not fill the memory."""
    if isinstance(items, (set, frozenset)):
        raise TypeError("a set has no order to stay close to; sort it first")
    if isinstance(items, Collection):
        return items
    found = list(islice(items, MAX_ITEMS + 1))
    if len(found) > MAX_ITEMS:
        raise _native.TooLarge(f"the iterator has more than {MAX_ITEMS} items; make a list of it")
    return found


def symbols(name: str, values: Iterable[Integer]) -> list[int]:
    return [word(f"a symbol of {name}", value) for value in values]


def radius(d: Integer | None, options: Mapping[str, Any]) -> int:
    if d is None and all(
        options.get(name) is None for name in ("allow", "forbid", *_boards.KEYWORDS)
    ):
        raise TypeError("give d, allow or forbid")
    if options.get("cyclic") and all(
        each is None for each in (d, options.get("allow"), options.get("forbid"))
    ):
        raise ValueError("cyclic needs d, allow or forbid")
    if d is not None and options.get("allow") is not None:
        raise ValueError("allow takes the place of d; give only one")
    if d is None and options.get("sphere"):
        raise ValueError("sphere needs d")
    return UNLIMITED if d is None else word("d", d)


def parameters(
    lam: Integer, m: Integer, d: Integer | None, options: Mapping[str, Any]
) -> tuple[int, int, int]:
    return word("lam", lam), word("m", m), radius(d, options)


def problem(
    lam: Integer, m: Integer | None, d: Integer | None, options: Mapping[str, Any]
) -> tuple[tuple[int, int, int], Cells]:
    """The parameters and the cells, for a function that takes the keywords of boards."""
    frequency = word("lam", lam)
    cells = _boards.of_keywords(frequency, options)
    if cells.copies is None and cells.matrix is None:
        if m is None:
            raise TypeError("give m, copies or board")
        return parameters(lam, m, d, options), cells
    if m is not None:
        raise ValueError("copies and board take the place of m; leave it out")
    size = cells.matrix[0] if cells.matrix else len(cells.copies or ())
    return parameters(lam, size, d, options), cells


def set_text(name: str, values: Integers | str) -> str:
    if isinstance(values, range) and values.step == 1 and values.start < values.stop:
        return f"{values.start}..{values.stop - 1}"
    text = (
        "".join(values.split())
        if isinstance(values, str)
        else ",".join(map(str, several(name, values)))
    )
    return text or "{}"


def amount(name: str, value: Any, units: Mapping[str, float]) -> float:
    if not isinstance(value, str):
        return float(value)
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]*)\s*", value.lower())
    if not match or match[2] not in units:
        raise ValueError(f"{name} must be a number, or text such as '4G' or '10m', not {value!r}")
    return float(match[1]) * units[match[2]]


class Call:
    """The settings of one call, for as long as its progress bar may show."""

    def __init__(
        self,
        options: Mapping[str, Any],
        kind: type[Any],
        sampler: str = "auto",
        cells: Cells | None = None,
    ) -> None:
        if unknown := options.keys() - kind.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        given = {name: value for name, value in options.items() if value is not None}
        rules = [
            f"{name} {set_text(name, given[name])}" for name in ("allow", "forbid") if name in given
        ]
        pattern = " ".join(rules + ["cyclic"] * bool(given.get("cyclic")))
        modulus = word("mod", given["mod"]) if "mod" in given else None
        memory = given.get("memory")
        if isinstance(memory, str):
            memory = int(amount("memory", memory, BYTES))
        max_time = amount("max_time", given["max_time"], SECONDS) if "max_time" in given else None
        threads = word("threads", given.get("threads", 0))
        if "threads" in given and not 1 <= threads <= MAX_THREADS:
            raise ValueError(f"threads must be from 1 to {MAX_THREADS}")
        self.listener = Listener(bool(given.get("progress")))
        self.settings = _native.settings(
            (pattern, modulus, bool(given.get("sphere")), bool(given.get("double_check"))),
            (given.get("method", "auto"), given.get("kernel", "auto"), sampler),
            (None if memory is None else word("memory", memory), max_time, threads),
            given.get("job"),
            Cells(labelled=True) if cells is None and given.get("labelled") else cells,
            self.listener,
        )

    def __enter__(self) -> _native.Settings:
        return self.settings

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self.listener.clear()
        if error is not None and type(error) in (ValueError, _native.TooLarge):
            error.args = (in_keywords(str(error)),)
