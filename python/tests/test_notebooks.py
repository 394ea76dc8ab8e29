"""Results as a notebook shows them, their way into pandas, and the example notebook."""

import decimal
import io
import math
import pickle
import random
import re
import sys
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import permball
import pytest
from IPython.lib.pretty import pretty

EXAMPLE = Path(__file__).parents[2] / "docs" / "example.ipynb"
HUGE = 3**10000
ROUNDED = "<about 1.6313501853e4771>"


@pytest.fixture(autouse=True)
def pythons_default_limit():
    """Importing Sage lifts the limit, and another test may have done so."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(4300)
    yield
    after = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(before)
    assert after == 4300


@pytest.mark.parametrize(
    "result",
    [
        permball.Row(1, 2, 2, None, HUGE),
        permball.Marginal("Ann", 2, Fraction(-2, HUGE), None),
        permball.Bounds(HUGE, 1, 2, 3, 4, permball.Rates(0.5, 0.5, 0.5, 0.5, 0.5)),
        permball.Recurrence([1, -HUGE], [1, HUGE], [1], [1, -1, HUGE]),
    ],
)
@pytest.mark.parametrize("show", [repr, str, pretty])
def test_a_result_with_a_huge_number_can_be_shown(result, show):
    for shown in (show(result), show([result]), show({1: result})):
        assert ROUNDED in shown and len(shown) < 300
    assert pickle.loads(pickle.dumps(result)) == result


def test_computed_results_can_be_shown():
    space = Decimal(math.factorial(4096) // math.factorial(16) ** 256)
    shown = f"Bounds(space=<about {space:.10e}>, ".replace("+", "")
    assert repr(permball.bounds(256, 1, lam=16)).startswith(shown)
    assert ROUNDED in pretty(permball.marginals(board=[[Fraction(1, HUGE)]], weighted=True))


def test_repr_keeps_every_digit_that_python_prints():
    def plain(result):
        return repr(namedtuple(type(result).__name__, result._fields)(*result))

    long = permball.Row(1, 2, 2, 1, 10**4300 - 1)
    marginal = permball.Marginal("Ann", 2, Fraction(-1, 3), 0.5)
    for result in (marginal, permball.bounds(7, 3), permball.recurrence(2)):
        assert repr(result) == pretty(result) == plain(result)
    assert repr(long) == plain(long)
    assert pretty(long) == "Row(lam=1, m=2, n=2, d=1, value=<about 1.0000000000e4300>)"
    sys.set_int_max_str_digits(0)
    assert str(HUGE) in repr(long._replace(value=HUGE))
    sys.set_int_max_str_digits(4300)


def test_the_digits_shown_are_the_nearest_in_any_decimal_context():
    generator = random.Random(1)
    numbers = [generator.choice([-1, 1]) * generator.getrandbits(k) for k in range(210, 9000, 37)]
    wanted = [f"{Decimal(number):.10e}".replace("+", "") for number in numbers]
    with decimal.localcontext(decimal.Context(prec=2, Emax=9, traps=[decimal.Inexact])):
        shown = pretty([permball.Row(1, 1, 1, 1, number) for number in numbers])
    assert re.findall("<about (.*?)>", shown) == wanted


@pytest.mark.parametrize(("m", "mod"), [(1000, 10**18), (1000, None), (21_000, None)])
def test_a_table_with_a_refused_cell_keeps_its_digits_in_pandas(m, mod):
    # The counts for d = 1 are Fibonacci numbers: beyond 2**53, beyond 2**64, and beyond the limit.
    before, fibonacci = 0, 1
    for _ in range(m):
        before, fibonacci = fibonacci, before + fibonacci
    if mod:
        fibonacci %= mod
    with pytest.warns(UserWarning, match="too large"):
        rows = permball.table(m, [1, 40], mod=mod)
    frame = pd.DataFrame(rows, dtype=object)
    assert list(frame.columns) == ["lam", "m", "n", "d", "value"]
    assert list(frame["value"]) == [fibonacci, None] and type(frame["value"][0]) is int

    frame["value"] = frame["value"].map(Decimal, na_action="ignore")
    digits = str(Decimal(fibonacci))
    assert digits[:15] in repr(frame) and digits[:15] in frame._repr_html_()
    saved = frame.to_csv(index=False, lineterminator="\n")
    assert saved == f"lam,m,n,d,value\n1,{m},{m},1,{digits}\n1,{m},{m},40,\n"
    read = pd.read_csv(io.StringIO(saved), dtype={"value": str})
    assert read["value"][0] == digits


def test_the_example_notebook_runs_and_shows_what_it_has_saved(tmp_path):
    def shortened(text):
        """The last digits of a float depend on the system's maths library."""
        return re.sub(r"(\.\d{11})\d+", r"\1", text)

    def outputs(notebook):
        """For each cell, its result's text, or a mark for a picture."""
        return [
            [
                "picture" if "image/png" in each.data else shortened(each.data["text/plain"])
                for each in cell.get("outputs", [])
                if "data" in each
            ]
            for cell in notebook.cells
        ]

    notebook = nbformat.read(EXAMPLE, as_version=4)
    nbformat.validate(notebook)
    saved = outputs(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    assert outputs(notebook) == saved
    assert sum(cell.count("picture") for cell in saved) == 4
