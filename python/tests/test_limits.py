"""The interpreter outlives a shortage of memory or stack, and keeps to the cores it is granted."""

import os
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from typing import Any

import permball
import pytest

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and RLIMIT_AS")


def output_of(program: str, **variables: str) -> str:
    """Runs in an interpreter of its own, which a crash cannot take the tests down with."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM_", "RAYON_"))}
    ended = subprocess.run(
        [sys.executable, "-c", f"import permball\n{program}"],
        capture_output=True,
        text=True,
        env=inherited | variables,
        timeout=120,
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.strip()


@on_linux
@pytest.mark.parametrize(
    "call", ["sample(100, 3, count=900_000, seed=1)", "terms(range(100_000), 1)"]
)
def test_a_result_beyond_the_address_space_is_refused(call: str) -> None:
    program = f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, (400 << 20, 400 << 20))
try:
    permball.{call}
except permball.TooLarge as refusal:
    print(refusal)
"""
    assert output_of(program, RAYON_NUM_THREADS="2").startswith("a list of")


@pytest.mark.parametrize(
    "call",
    [
        lambda size, **limit: permball.sample(100, 1, count=size, seed=1, **limit),
        lambda size, **limit: permball.sample(300, 300, count=size // 6, **limit),
        lambda size, **limit: permball.terms(range(size), 1, **limit),
        lambda size, **limit: permball.table(range(4 * size), 1, mod=1009, **limit),
        lambda size, **limit: permball.bounds(20, range(20, 20 + size), **limit),
    ],
)
def test_a_result_counts_towards_the_memory(call: Callable[..., Any]) -> None:
    limit = 2 << 20
    with pytest.raises(permball.TooLarge, match="a list of .* fewer"):
        call(5000, memory=limit)
    tracemalloc.start()
    try:
        assert call(600, memory=limit)
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


def test_a_thread_with_a_small_stack() -> None:
    program = """
import threading
threading.stack_size(128 << 10)
threading.Thread(target=lambda: print(permball.count(32, 16))).start()
"""
    assert output_of(program) == str(permball.count(32, 16))


@on_linux
def test_slurms_grant_is_the_default() -> None:
    program = """
import os
permball.terms([5], 1, threads={})
print(len(os.listdir("/proc/self/task")) - 1)
"""
    assert output_of(program.format(None), SLURM_CPUS_PER_TASK="1") == "1"
    assert output_of(program.format(3), SLURM_CPUS_PER_TASK="1") == "3"
