"""Sets the records of docs/records.md that take hours, and checks each by a second route.

Each record is a job, and each finished command is kept with its cost, so a stopped run resumes. The
cost of a command that was interrupted covers only its last run. The far terms need python-flint.
"""

import dataclasses
import hashlib
import json
import random
import sys
import zlib
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from common import (
    Run,
    binary,
    duration,
    estimates,
    markdown,
    memory,
    permball,
    timed,
)
from record_files import radii_of, store

PRIME = 998_244_353
FAR_M = 10**18
# A radius is counted again by another method if the planner expects no more than this of it.
SECOND_METHOD_SECONDS = 60


class Work:
    """Runs commands, and keeps their results and their jobs in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def job_of(self, command: str, stdin: str = "") -> Path:
        return self.folder / hashlib.sha256(f"{command}\n{stdin}".encode()).hexdigest()[:16]

    def run(self, command: str, as_job: bool = False, stdin: str = "") -> Run:
        kept = self.job_of(command, stdin).with_suffix(".json")
        if not kept.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            job = ["--job", self.job_of(command, stdin)] if as_job else []
            found = timed([binary(), *command.split(), *job], stdin=stdin)
            unfinished = kept.with_suffix(".part")
            unfinished.write_text(json.dumps(dataclasses.asdict(found)))
            unfinished.replace(kept)
            print(f"{command}: {duration(found.cpu_seconds)} of CPU time", flush=True)
        return Run(**json.loads(kept.read_text()))


def cost(*runs: Run) -> str:
    seconds = sum(run.cpu_seconds for run in runs)
    return f"{duration(seconds)}, {memory(max(runs, key=lambda run: run.peak_bytes))}"


def require_equal(what: str, first: object, second: object) -> None:
    if first != second:
        sys.exit(f"{what}: the two routes give {first} and {second}")


def term_by_flint(denominator: Sequence[str], initial: Sequence[str], m: int) -> int:
    """Term m of a recurrence modulo PRIME, from x^m modulo its characteristic polynomial."""
    from flint import nmod_poly

    characteristic = nmod_poly([int(c) for c in reversed(denominator)], PRIME)
    remainder = nmod_poly([0, 1], PRIME).pow_mod(m, characteristic)
    pairs = zip(remainder.coeffs(), initial, strict=False)
    return sum(int(weight) * int(term) for weight, term in pairs) % PRIME


def lend_walks(count: Path, recurrence: Path) -> None:
    """Copies a count's job as one for its recurrence, in the format of docs/formats.md."""
    recurrence.mkdir(exist_ok=True)
    for file in [count / "permball.job", *count.glob("done-*")]:
        head, line, words = file.read_bytes().split(b"\n", 2)
        magic, version, _ = head.split()
        manifest = json.loads(line)
        manifest["request"]["kind"] = "recurrence"
        manifest["request"]["balls"][0]["m"] = [0, 0]
        body = b"\n" + json.dumps(manifest, separators=(",", ":")).encode() + b"\n" + words
        checksum = f"{zlib.crc32(version + body):08x}".encode()
        (recurrence / file.name).write_bytes(b" ".join([magic, version, checksum]) + body)


def far_term(work: Work, d: int) -> list[object]:
    """The second route tests the job's recurrence on the stream, and asks FLINT for the term."""
    command = f"count -m 1e18 -d {d} --mod {PRIME}"
    record = work.run(command, as_job=True)
    derivation = f"recurrence --radius {d} --mod {PRIME} --format json"
    lend_walks(work.job_of(command), work.job_of(derivation))
    derived = work.run(derivation, as_job=True)
    found = json.loads(derived.stdout)
    order, initial = found["order"], found["initial"]
    # A job with these orders walks 3/16 of the order in steps, and infers every later term.
    inferred = order // 5
    streamed = work.run(f"count -m {inferred} -d {d} --mod {PRIME} --method stream")
    require_equal(f"d={d}, m={inferred}", int(initial[inferred]), int(streamed.stdout))
    value = int(record.stdout)
    require_equal(f"d={d}", value, term_by_flint(found["denominator"], initial, FAR_M))
    return [f"`permball {command}`", value, f"{order:,}", cost(record), cost(derived, streamed)]


def far_terms(work: Work, radii: Sequence[int]) -> str:
    header = ["command", "value", "order", "cost", "cost of the check"]
    return markdown(header, [far_term(work, d) for d in radii])


def spans(numbers: Sequence[int]) -> str:
    """Ascending numbers as text, such as "1 to 4, 7"."""
    starts = [x for x in numbers if x - 1 not in numbers]
    ends = [x for x in numbers if x + 1 not in numbers]
    return ", ".join(f"{a} to {b}" if a < b else f"{a}" for a, b in zip(starts, ends, strict=True))


def require_estimate(n: int, d: int, value: str) -> int:
    """Checks a count against `estimate`, and gives the number of digits that were compared."""
    asked = ["estimate", "-m", n, "-d", d, "--format=json"]
    # This limit leaves the formulas' time, but not that of a long count.
    quick = permball(*asked, "--max-time=0.4s", allow=(0, 3)).stdout
    _, digits, exponent = Decimal(json.loads(quick or permball(*asked).stdout)["value"]).as_tuple()
    unit = 10 ** int(exponent)
    if abs(int("".join(map(str, digits))) * unit - int(value)) > unit:
        sys.exit(f"n={n}, d={d}: the estimate is off")
    return len(digits)


def every_radius(work: Work, docs: Path, n: int) -> str:
    """The second route is another method modulo a prime where one is quick, and the estimate."""
    command = f"table -m {n} -d all --format csv"
    record = work.run(command, as_job=True)
    checks, estimated = [], {}
    for d, value in radii_of(record.stdout):
        digits = require_estimate(n, d, value)
        first, _ = estimates((1, n, d))
        _, figures = estimates((1, n, d), "--mod", PRIME)
        others = [(each["seconds"], name) for name, each in figures.items() if name != first]
        if first == "closed":
            continue
        if not others or min(others)[0] > SECOND_METHOD_SECONDS:
            estimated[d] = digits
            continue
        checks.append(work.run(f"count -m {n} -d {d} --mod {PRIME} --method {min(others)[1]}"))
        require_equal(f"n={n}, d={d}", int(value) % PRIME, int(checks[-1].stdout))
    link = store(docs, f"radii-{n}.csv", record.stdout)
    header = ["command", "values", "SHA-256 begins", "cost", "cost of the check"]
    table = markdown(header, [[f"`permball {command}`", *link, cost(record), cost(*checks)]])
    if not estimated:
        return table
    return (
        f"{table}\n\nNo second method is quick for d = {spans(list(estimated))}. There the"
        " second route is only the estimate, which confirms at least"
        f" {min(estimated.values())} leading digits."
    )


def shuffled_circle(n: int, d: int) -> str:
    """The matrix of the cyclic derangements, in an order that hides its symmetry."""
    generator = random.Random(n)
    rows, columns = (generator.sample(range(n), n) for _ in range(2))
    return json.dumps(
        [[int(0 < min((i - j) % n, (j - i) % n) <= d) for j in columns] for i in rows]
    )


def cyclic_derangement(work: Work, docs: Path, d: int, last: int) -> list[object]:
    """The second route is the permanent of each matrix, as written from the definition."""
    command = f"table -m 0..{last} -d {d} --forbid 0 --cyclic --format bfile"
    record = work.run(command, as_job=True)
    checks = []
    for line in record.stdout.splitlines()[1:]:
        n, value = map(int, line.split())
        checks.append(work.run("permanent -", stdin=shuffled_circle(n, d)))
        require_equal(f"n={n}, d={d}", value, int(checks[-1].stdout))
    link = store(docs, f"cyclic-derangements-{d}.txt", record.stdout)
    return [f"`permball {command}`", *link, cost(record), cost(*checks)]


def cyclic_derangements(work: Work, docs: Path, radii: Sequence[int], last: int) -> str:
    header = ["command", "values", "SHA-256 begins", "cost", "cost of the check"]
    return markdown(header, [cyclic_derangement(work, docs, d, last) for d in radii])
