"""No keyword is ignored, and a refusal names keywords that work."""

import inspect
import platform
import re
import typing
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import permball
import pytest
from permball import _arguments

RESOURCES = "memory max_time threads kernel progress"
PATTERNS = "allow forbid cyclic"
COMPUTING = "mod job method double_check"
COUNTING = f"lam {PATTERNS} {COMPUTING} sphere labelled"
BOARDS = f"lam {PATTERNS} board nonzero weighted copies fix exclude labelled"
BALL = {"m": 8, "d": 2}

# Each function, the arguments of a call that succeeds, and the keywords that it takes beside
# RESOURCES.
FUNCTIONS: list[tuple[str, dict[str, Any], str]] = [
    ("count", BALL, f"{COUNTING} {BOARDS}"),
    ("permanent", {"matrix": [[1, 2, 0], [3, 4, 5], [0, 6, 7]]}, f"{COMPUTING} nonzero"),
    ("marginals", BALL, BOARDS),
    ("terms", {"m": [7, 8], "d": 2}, COUNTING),
    ("table", {"m": [7, 8], "d": 2}, f"{COUNTING} estimate"),
    ("plan", BALL, f"{COUNTING} {BOARDS}"),
    ("estimate", BALL, f"{BOARDS} digits enclose"),
    ("recurrence", {"d": 2}, f"lam {PATTERNS} mod job"),
    ("growth", {"d": 2}, f"lam {PATTERNS} digits constant"),
    ("bounds", {"m": 8, "distance": 3}, "lam estimate enclose"),
    ("bounds", {"m": 8, "distance": [3, 4]}, "lam estimate enclose"),
    ("words", BALL, f"{BOARDS} center"),
    ("sample", {**BALL, "seed": 1}, f"{BOARDS} center count seed sampler"),
    ("shuffle", {"items": "abcdefgh", "d": 2, "seed": 1}, "seed"),
    ("rank", {**BALL, "word": [2, 1, 4, 3, 6, 5, 8, 7]}, f"lam {PATTERNS}"),
    ("unrank", {**BALL, "index": 30}, f"lam {PATTERNS}"),
]

KEYWORDS: dict[str, Any] = {
    "lam": 2,
    "allow": "-1..2",
    "forbid": 0,
    "cyclic": True,
    "mod": 2,
    "job": "job",
    "sphere": True,
    # A count shows that it has read the method by turning down one that does not suit it.
    "method": "closed",
    "double_check": True,
    "memory": 1,
    "max_time": 0,
    "threads": 0,
    "kernel": "avx2" if platform.machine() in ("aarch64", "arm64") else "neon",
    "progress": True,
    "digits": 2,
    "constant": True,
    "estimate": True,
    "enclose": True,
    "center": [8, 7, 6, 5, 4, 3, 2, 1],
    "count": 2,
    "seed": 2,
    "sampler": "walk",
    "board": [[int(row != column) for column in range(8)] for row in range(8)],
    "nonzero": True,
    "weighted": True,
    "copies": [1, 2, 3, 2],
    "fix": {1: 2},
    "exclude": {1: 1},
    "labelled": True,
}


def outcome(name: str, arguments: dict[str, Any]) -> Any:
    try:
        result = getattr(permball, name)(**arguments)
    except (ValueError, TypeError, permball.TooLarge, UserWarning) as error:
        return error
    return list(islice(result, 1000)) if name == "words" else result


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "arguments", "takes"), FUNCTIONS)
@pytest.mark.parametrize("keyword", KEYWORDS)
def test_a_keyword_takes_effect_or_is_an_error(
    name: str,
    arguments: dict[str, Any],
    takes: str,
    keyword: str,
    tmp_path: Path,
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    # A double check and a bar leave the result as it is, so they are seen on their way in.
    passed_on = []
    settings = permball._native.settings

    def record(quantity: tuple[Any, ...], *rest: Any) -> Any:
        passed_on.append((quantity[-1], rest[-1].shows_bar))
        return settings(quantity, *rest)

    monkeypatch.setattr(permball._native, "settings", record)
    monkeypatch.chdir(tmp_path)
    if keyword == "labelled" and keyword in takes:
        arguments = {**arguments, "lam": 2}
    plain = outcome(name, arguments)
    is_taken = keyword in f"{RESOURCES} {takes}".split()
    assert not isinstance(plain, Exception)

    changed = {**arguments, keyword: KEYWORDS[keyword]}
    if keyword == "allow" and is_taken:
        changed.pop("d", None)
    if keyword in ("board", "copies") and is_taken:
        del changed["m"]
    seen = outcome(name, changed)
    if not is_taken:
        assert isinstance(seen, TypeError) and repr(keyword) in str(seen)
    else:
        assert not isinstance(seen, TypeError)
        if (name, keyword) == ("plan", "labelled"):
            return  # The factor for the copies takes no method, so a plan does not show it.
        assert seen != plain or any(tmp_path.iterdir()) or passed_on[0] != passed_on[-1]


def test_the_tables_have_every_function_and_keyword() -> None:
    functions = {name for name in permball.__all__ if name.islower()}
    assert functions == {row[0] for row in FUNCTIONS}
    keywords = set(typing.get_type_hints(_arguments.CountingBoards))
    for name in functions:
        parameters = inspect.signature(getattr(permball, name)).parameters.values()
        keywords |= {each.name for each in parameters if each.kind == each.KEYWORD_ONLY}
    assert keywords == KEYWORDS.keys()


def follow(name: str, arguments: dict[str, Any], suggestion: str) -> Callable[[], Any]:
    """The call of a user who takes the suggestion at its word."""
    change = suggestion.split("(")[-1].rstrip(")")
    family = {key: arguments[key] for key in ("d", "lam", *PATTERNS.split()) if key in arguments}
    if change == "permball.growth":
        return lambda: permball.growth(**family)
    if change == "permball.table":
        return lambda: permball.table(range(9), **family)
    if change.startswith("permball."):
        return lambda: getattr(permball, change.split(".")[1])(arguments["m"], **family)
    changed = dict(arguments)
    if change.startswith("without "):
        del changed[change.split()[1]]
    else:
        changed |= eval(f"dict({change})", {"M": 1_000_003})
    return lambda: getattr(permball, name)(**changed)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("count", {"m": 300, "d": 25}),
        ("count", {"m": 10**18, "d": 2}),
        ("count", {"m": 200, "allow": range(-20, 31), "forbid": 1}),
        ("count", {"m": 9, "allow": "-2..3", "method": "fold"}),
        ("recurrence", {"d": 1, "lam": 500}),
        ("recurrence", {"forbid": 0}),
        ("growth", {"d": 2, "digits": 10**15}),
        ("growth", {"d": 2, "forbid": 0, "constant": True}),
        ("sample", {"m": 100, "forbid": 0, "sampler": "walk"}),
        ("sample", {"m": 100, "forbid": 0, "sampler": "chain"}),
        ("shuffle", {"items": range(2000), "d": 50}),
        ("rank", {"m": 3, "d": 1, "forbid": 0, "cyclic": True, "word": [2, 3, 1]}),
    ],
)
def test_every_suggestion_runs(name: str, arguments: dict[str, Any]) -> None:
    arguments = {**arguments, "max_time": "5ms", "threads": 2}
    with pytest.raises((ValueError, permball.TooLarge)) as caught:
        getattr(permball, name)(**arguments)
    message = str(caught.value)
    assert not re.search(r"--[a-z]|lambda=", message)
    for suggestion in message.split("What would work: ")[1].split("; "):
        follow(name, arguments, suggestion)()
