"""Write a study's page of the manual."""

import json
import os
import platform
import textwrap
import time
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "docs" / "validation"
_BEGAN = time.monotonic()


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def write(module, title, *blocks):
    """Save and print the page. A block is a heading, a table or a paragraph."""
    name, minutes = Path(module).stem, max(1, round((time.monotonic() - _BEGAN) / 60))
    origin = f"Written by `python -m validation.{name}` in about {minutes} min ({machine()})."
    text = "\n\n".join(
        block
        if block[0] in "#|"
        else textwrap.fill(" ".join(block.split()), 100, break_on_hyphens=False)
        for block in (f"# {title}", origin, *blocks)
    )
    (FOLDER / f"{name.replace('_', '-')}.md").write_text(text + "\n")
    print(text)


def printed(paper):
    """The figures of a paper's tables, by table number, row by row."""
    papers = json.loads((Path(__file__).parent / "printed.json").read_text())
    return next(tables for name, tables in papers.items() if name.startswith(paper))
