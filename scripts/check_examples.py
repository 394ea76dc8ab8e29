#!/usr/bin/env python3
"""Runs the examples in Markdown pages, and compares what they print with what the page shows.

Each page runs from top to bottom in an empty folder of its own. The language of a fenced block
says what happens to it:

  console        Each line after "$ " is a command for bash, and the lines below it are its stdout
                 and stderr together. It must succeed, unless the next command is "echo $?".
  python, pycon  A session with ">>>" prompts, as for doctest, or a program that prints nothing.
                 Only stdout is compared. The blocks of a page share their variables, and need
                 the package installed.
  rust           Left to "cargo test", which runs those of the README only.

In any output, "..." stands for any text. A comment on the line above a block overrides all that:

  <!-- file: NAME -->         The block is saved under that name, for the examples below it.
  <!-- not run: REASON -->    The block is left out, and the report gives the reason.

Any other fenced block is an error, and so is an indented one that mentions permball, so that no
example is left out unnoticed.
"""

import argparse
import contextlib
import doctest
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import ROOT, binary

README = ROOT / "README.md"
TOPICS = ("tutorial", "usage", "boards", "estimates")
PAGES = [README, *(ROOT / "docs" / f"{topic}.md" for topic in TOPICS)]
FENCE = re.compile(r"( *)(```+|~~~+) *(\S*)")
MARK = re.compile(r"<!-- (file|not run): (\S.*) -->")
SHOW_STATUS = "echo $?"

Outcome = tuple[int, str | None]
"""The line of an example, and what is wrong with it if anything is."""


@dataclass(frozen=True)
class Block:
    line: int
    """The number of the first line of its text."""
    kind: str
    """Its mark, or else its language, or "indented" or "unclosed"."""
    detail: str
    """The name or the reason in its mark."""
    text: str


def blocks(page: str) -> Iterator[Block]:
    lines = enumerate(page.splitlines(), start=1)
    above = ""
    for number, line in lines:
        if fence := FENCE.match(line):
            indent, closing, language = fence.groups()
            mark = MARK.fullmatch(above.strip())
            kind, detail = mark.groups() if mark else (language, "")
            text = ""
            for _, inner in lines:
                if inner.strip() == closing:
                    break
                text += inner.removeprefix(indent) + "\n"
            else:
                kind = "unclosed"
            yield Block(number + 1, kind, detail, text)
        elif line.startswith(("    ", "\t")) and re.search(r"\bpermball\b", line):
            yield Block(number, "indented", "", line)
        above = line


def difference(source: str, shown: str, printed: str) -> str | None:
    if doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS):
        return None
    shown, printed = (textwrap.indent(text or "(nothing)\n", "    ") for text in (shown, printed))
    return f"{source}\n  the page shows\n{shown}  but it printed\n{printed}"


def run_console(block: Block) -> Iterator[Outcome]:
    before, *examples = re.split(r"^\$ ", block.text, flags=re.MULTILINE)
    if before or not examples:
        yield block.line, 'a console block must start with "$ "'
        return
    line = block.line
    status = 0
    for example, following in zip(examples, [*examples[1:], ""], strict=True):
        command, shown = example.split("\n", 1)
        # Each command has a shell of its own, which is told the status of the one before.
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", f"(exit {status}); {command}"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        status = done.returncode
        problem = difference(command, shown, done.stdout)
        if status and not following.startswith(SHOW_STATUS + "\n"):
            problem = problem or f"{command}\n  exited with {status}"
        yield line, problem
        line += example.count("\n")


def run_python(block: Block, variables: dict[str, Any]) -> Iterator[Outcome]:
    session = doctest.DocTestParser().get_examples(block.text)
    # Only the mode "single" prints the value of an expression, as the prompt does.
    mode = "single" if session else "exec"
    for example in session or [doctest.Example(block.text, "")]:
        printed = io.StringIO()
        try:
            with contextlib.redirect_stdout(printed):
                exec(compile(example.source, "<example>", mode), variables)
        except Exception as error:
            raised = "".join(traceback.format_exception_only(error))
            problem = difference(example.source.rstrip(), example.exc_msg or "", raised)
        else:
            problem = difference(example.source.rstrip(), example.want, printed.getvalue())
        yield block.line + example.lineno, problem


def run_page(page: Path) -> Iterator[Outcome]:
    """Runs the examples in the current folder."""
    variables: dict[str, Any] = {}
    for block in blocks(page.read_text(encoding="utf-8")):
        match block.kind:
            case "console":
                yield from run_console(block)
            case "python" | "pycon":
                yield from run_python(block, variables)
            case "file":
                Path(block.detail).write_text(block.text, encoding="utf-8")
            case "not run":
                print(f"{page.name}:{block.line}: not run: {block.detail}")
            case "rust" if page == README:
                print(f"{page.name}:{block.line}: left to cargo test")
            case kind:
                yield block.line, f"this {kind or 'plain'} block is neither run nor marked; see -h"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "pages", nargs="*", type=Path, default=PAGES, help="default: the pages for users"
    )
    pages = [page.resolve() for page in parser.parse_args().pages]
    for page in pages:
        if not page.is_file():
            parser.error(f"there is no page {page}")
    program = shutil.which(binary()) or sys.exit(f"cannot find the program {binary()}")

    outcomes = []
    with tempfile.TemporaryDirectory() as commands:
        # The examples must find this program as "permball", whatever else is installed.
        Path(commands, "permball").symlink_to(Path(program).resolve())
        os.environ["PATH"] = commands + os.pathsep + os.environ["PATH"]
        os.environ["MPLBACKEND"] = "agg"
        for page in pages:
            os.chdir(tempfile.mkdtemp(dir=commands))
            for line, problem in run_page(page):
                outcomes.append(problem is None)
                if problem:
                    print(f"{page.name}:{line}: FAILED: {problem}")
        os.chdir(ROOT)
    print(f"examples: {outcomes.count(True)} passed, {outcomes.count(False)} failed")
    sys.exit(0 if outcomes and all(outcomes) else 1)


if __name__ == "__main__":
    main()
