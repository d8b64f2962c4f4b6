#!/usr/bin/env python3
"""Checks that the manual's code is that of the tested examples, and that its links lead somewhere.

A fenced block after `<!-- example: examples/PATH -->` must be that file, or consecutive lines of it,
which may have lost their common indentation.
"""

import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

FENCED = re.compile(r"^ *```[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
MARKER = re.compile(r"<!--\s*example:\s*(\S+)\s*-->")
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)", re.MULTILINE)
HEADING = re.compile(r"^#+ +(.+)$", re.MULTILINE)

Fault = tuple[int, str]
"""A position in a page, and what is wrong there."""


def blank_out(pattern: re.Pattern[str], text: str) -> str:
    """Hides each match, and leaves everything else at its position."""
    return pattern.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), text)


def is_excerpt(block: str, source: str) -> bool:
    wanted = textwrap.dedent(block)
    lines = source.splitlines(keepends=True)
    count = len(block.splitlines())
    windows = ("".join(lines[first : first + count]) for first in range(len(lines)))
    return bool(wanted.strip()) and any(textwrap.dedent(window) == wanted for window in windows)


def example_faults(root: Path, text: str) -> Iterator[Fault]:
    for marker in MARKER.finditer(blank_out(FENCED, text)):
        name = marker[1]
        source = (root / name).resolve()
        block = FENCED.search(text, marker.end())
        if not source.is_file() or root / "examples" not in source.parents:
            yield marker.start(), f"{name} is not a file under examples/"
        elif not block or text[marker.end() : block.start()].strip():
            yield marker.start(), "no fenced block follows the marker"
        elif not is_excerpt(block[1], source.read_text(encoding="utf-8")):
            yield marker.start(), f"the block is not a part of {name}"


def anchors(page: Path) -> set[str]:
    """The names that GitHub gives to the page's headings."""
    found: set[str] = set()
    for heading in HEADING.findall(blank_out(FENCED, page.read_text(encoding="utf-8"))):
        name = anchor = re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{name}-{repeats}"
        found.add(anchor)
    return found


def link_faults(page: Path, text: str) -> Iterator[Fault]:
    for link in LINK.finditer(blank_out(re.compile(r"`[^`\n]*`"), blank_out(FENCED, text))):
        address = unquote(link[1] or link[2])
        if re.match(r"[a-z]+:", address):
            continue
        path, _, anchor = address.partition("#")
        target = page.parent / path if path else page
        if not target.exists():
            yield link.start(), f"there is no {path}"
        elif anchor and target.suffix == ".md" and anchor not in anchors(target):
            yield link.start(), f"{target.name} has no heading #{anchor}"


def check(root: Path) -> list[str]:
    faults = []
    for page in sorted([*root.glob("*.md"), *root.glob("docs/**/*.md")]):
        text = page.read_text(encoding="utf-8")
        for position, fault in sorted([*example_faults(root, text), *link_faults(page, text)]):
            line = text.count("\n", 0, position) + 1
            faults.append(f"{page.relative_to(root)}:{line}: {fault}")
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(check(Path(__file__).resolve().parent.parent)) or None)
