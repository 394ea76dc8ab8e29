#!/usr/bin/env python3
"""Tries the properties of permball's parsers on fresh random cases until the time is up.

The properties are the unit tests in src/cli/read/fuzz/. Each round runs every one of them with the
next seed, in a process of its own with limits on time and memory. The first failure ends the run,
and prints its simplest input and the command that repeats it.
"""

import argparse
import json
import os
import re
import resource
import secrets
import subprocess
import sys
import time
from collections import Counter

from common import ROOT

MODULE = "::fuzz::"
SETTINGS = {"RAYON_NUM_THREADS": "1", "RUST_BACKTRACE": "0"}
MEMORY_BYTES = 1 << 30
"""Far more than any small input may take; the threads' stacks count too."""
CPU_SECONDS = 60
"""A property takes about a second at most, so one that takes this long hangs."""


def build() -> str:
    """The program that holds the unit tests."""
    command = ["cargo", "test", "--lib", "--no-run", "--message-format=json-render-diagnostics"]
    built = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
    if built.returncode:
        sys.exit("the tests did not build")
    messages = (json.loads(line) for line in built.stdout.splitlines())
    return next(str(m["executable"]) for m in messages if m.get("executable"))


def properties(program: str, part: str) -> list[str]:
    listed = subprocess.check_output([program, "--list", "--format=terse", MODULE], text=True)
    names = (line.removesuffix(": test") for line in listed.splitlines())
    return [name for name in names if part in name]


def set_limits() -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))


def try_property(program: str, name: str, seed: int) -> int:
    """The number of cases that passed. Exits if one fails."""
    done = subprocess.run(
        [program, "--exact", name, "--show-output"],
        env=os.environ | SETTINGS | {"PERMBALL_FUZZ_SEED": str(seed)},
        preexec_fn=set_limits,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    passed = re.search(r"^passed (\d+) cases$", done.stdout, re.MULTILINE)
    if done.returncode == 0 and passed:
        return int(passed[1])
    # What comes before the simplest case is the panics of those that led to it.
    print(done.stdout.split("The simplest failing case:")[-1].strip(), done.stderr, sep="\n")
    if done.returncode < 0:
        limits = f"{CPU_SECONDS} s of CPU time and {MEMORY_BYTES >> 20} MiB"
        print(f"ended by signal {-done.returncode}; the limits are {limits}")
    short = name.split(MODULE)[1]
    sys.exit(f"{short} failed. To repeat: scripts/fuzz.py --seconds 0 --seed {seed} --only {short}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seconds", type=float, default=600, help="start no round after this long (default: 600)"
    )
    parser.add_argument("--seed", type=int, help="that of the first round (default: a random one)")
    parser.add_argument("--only", default="", metavar="TEXT", help="a part of a property's name")
    parser.add_argument("--program", help="the built unit tests (default: cargo builds them)")
    args = parser.parse_args()
    first = secrets.randbits(48) if args.seed is None else args.seed
    if not 0 <= first < 1 << 63:
        parser.error("the seed must be from 0 to 2^63-1")
    program = args.program or build()
    names = properties(program, args.only)
    if not names:
        parser.error(f"no property has {args.only!r} in its name")

    print(f"{len(names)} properties, from seed {first}", flush=True)
    cases: Counter[str] = Counter()
    rounds = 0
    start = time.monotonic()
    try:
        while rounds == 0 or time.monotonic() - start < args.seconds:
            for name in names:
                cases[name] += try_property(program, name, first + rounds)
            rounds += 1
    except KeyboardInterrupt:
        print("interrupted")
    for name, count in cases.items():
        print(f"{count:>12,}  {name.split(MODULE)[1]}")
    seconds = time.monotonic() - start
    print(f"all {cases.total():,} cases passed, in {rounds} rounds and {seconds:.0f} s")


if __name__ == "__main__":
    main()
