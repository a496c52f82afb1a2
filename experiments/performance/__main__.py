"""Write docs/performance.md: ``python -m experiments.performance [BLOCK ...]``, all blocks by default."""

import argparse
import re
import subprocess
import sys

from experiments.common import DOCS, ROOT


def main() -> None:
    blocks = re.findall(r"<!-- ([\w-]+) -->", (DOCS / "performance.md").read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(prog="python -m experiments.performance", description=__doc__)
    parser.add_argument("blocks", nargs="*", metavar="BLOCK", help=", ".join(blocks))
    chosen = [name.replace("_", "-") for name in parser.parse_args().blocks] or blocks
    if strange := [name for name in chosen if name not in blocks]:
        parser.error(f"There is no block {strange[0]}. Choose from: {', '.join(blocks)}.")
    # A process for each, so that none inherits another's imports, threads or memory.
    failed = [
        name
        for name in chosen
        if subprocess.call([sys.executable, "-m", f"experiments.performance.{name.replace('-', '_')}"], cwd=ROOT)
    ]
    if failed:
        sys.exit(f"These blocks failed, and keep their old figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()
