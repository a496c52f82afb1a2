"""Where the benchmark data is, and how an experiment writes its figures into the docs."""

import os
import platform
import re
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
DATA = Path(os.environ.get("ICR_DATA", ROOT.parent / "shared" / "data"))


def markdown(table: pd.DataFrame) -> str:
    """A table whose cells are already formatted, as Markdown."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def hardware() -> str:
    """The machine, for a page that reports times."""
    return f"{os.cpu_count()} cores, {platform.machine()} {platform.system()}, Python {platform.python_version()}"


def publish(page: str, block: str, content: str | pd.DataFrame) -> None:
    """Print the content, and put it between ``<!-- block -->`` and ``<!-- /block -->`` on a docs page."""
    text = content if isinstance(content, str) else markdown(content)
    print(f"\n{block}\n{text}", flush=True)
    path = DOCS / page
    pattern = re.compile(f"(<!-- {re.escape(block)} -->).*?(<!-- /{re.escape(block)} -->)", re.DOTALL)
    updated, found = pattern.subn(lambda match: f"{match[1]}\n{text}\n{match[2]}", path.read_text(encoding="utf-8"))
    if not found:
        raise LookupError(f"{path} has no block '{block}'.")
    path.write_text(updated, encoding="utf-8")
