from collections.abc import Callable, Sequence
from os import PathLike
from typing import Final, TypeAlias, final

from ._boards import Cells

__all__ = [
    "VERSION",
    "Settings",
    "TooLarge",
    "Words",
    "bounds",
    "count",
    "enclose",
    "estimate",
    "estimate_table",
    "forget_recurrences",
    "growth",
    "growth_constant",
    "main",
    "marginals",
    "permanent",
    "plan",
    "rank",
    "rates",
    "recurrence",
    "room_for_bounds",
    "sample",
    "settings",
    "shuffle",
    "table",
    "unrank",
    "words",
]

_Parameters: TypeAlias = tuple[int, int, int]
_Ratio: TypeAlias = list[bytes]

VERSION: Final[str]

class TooLarge(Exception): ...

@final
class Settings: ...

@final
class Words:
    def __iter__(self) -> Words: ...
    def __next__(self) -> list[int]: ...

def settings(
    quantity: tuple[str, int | None, bool, bool],
    names: tuple[str, str, str],
    limits: tuple[int | None, float | None, int],
    job: str | PathLike[str] | None,
    cells: Cells | None,
    listener: Callable[[float | str], None],
) -> Settings: ...
def count(parameters: _Parameters, is_brief: bool, settings: Settings) -> _Ratio: ...
def forget_recurrences() -> None: ...
def permanent(settings: Settings) -> _Ratio: ...
def marginals(
    parameters: _Parameters, settings: Settings
) -> tuple[_Ratio, list[tuple[int, int, _Ratio]]]: ...
def table(cells: list[_Parameters], settings: Settings) -> list[tuple[bytes, str | None]]: ...
def plan(
    parameters: _Parameters, settings: Settings
) -> tuple[str | None, list[tuple[str, float, float, float, float, bool]]]: ...
def estimate(
    parameters: _Parameters, digits: int | None, settings: Settings
) -> tuple[tuple[str, float, bool], tuple[int, str | None, str]]: ...
def estimate_table(
    cells: list[_Parameters], settings: Settings
) -> list[tuple[tuple[str, float, bool] | None, str | None]]: ...
def enclose(parameters: _Parameters, digits: int, settings: Settings) -> tuple[str, str]: ...
def recurrence(lambda_: int, radius: int, settings: Settings) -> list[list[bytes]]: ...
def growth(lambda_: int, radius: int, digits: int, settings: Settings) -> str: ...
def growth_constant(lambda_: int, radius: int, digits: int, settings: Settings) -> str: ...
def bounds(parameters: _Parameters, settings: Settings) -> tuple[list[bytes], list[float]]: ...
def room_for_bounds(
    lambda_: int, symbols: int, count: int, has_sizes: bool, settings: Settings
) -> Settings: ...
def rates(
    parameters: _Parameters, is_proved: bool, settings: Settings
) -> tuple[list[float], int]: ...
def sample(
    parameters: _Parameters, center: Sequence[int] | None, seed: int, count: int, settings: Settings
) -> bytes: ...
def shuffle(length: int, radius: int, seed: int, settings: Settings) -> bytes: ...
def words(parameters: _Parameters, center: Sequence[int] | None, settings: Settings) -> Words: ...
def rank(parameters: _Parameters, word: Sequence[int], settings: Settings) -> bytes: ...
def unrank(parameters: _Parameters, index: bytes, settings: Settings) -> list[int]: ...
def main(arguments: Sequence[str]) -> int: ...
