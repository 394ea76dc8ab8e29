"""Writes and reads the files of values in docs/records."""

import gzip
import hashlib
from pathlib import Path

PLAIN_BYTES = 50_000


def store(folder: Path, name: str, text: str) -> list[str]:
    """Writes a file of values, and gives its link and the start of its digest."""
    data = text.encode()
    stored = name if len(data) < PLAIN_BYTES else f"{name}.gz"
    packed = data if stored == name else gzip.compress(data, mtime=0)
    (folder / "records" / stored).write_bytes(packed)
    return [f"[{stored}](records/{stored})", f"`{hashlib.sha256(data).hexdigest()[:16]}`"]


def radii_of(table: str) -> list[tuple[int, str]]:
    return [(int(line.split(",")[3]), line.split(",")[4]) for line in table.splitlines()[1:]]
