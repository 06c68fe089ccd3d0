"""Measures speed and memory, and writes one table."""

import argparse
import sys
from importlib import import_module

from benchmarks.measure import show

PARTS = (
    *("release", "peers", "stages", "scaling", "counts", "histories", "commands", "build"),
    *("asmr", "closed", "encounters", "sampling", "reports", "reading", "antennas", "planning"),
    "fisheries",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args().parts or PARTS
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"{', '.join(unknown)}: the parts are {', '.join(PARTS)}")
    rows = []
    try:
        for part in parts:
            for what, *figures in import_module(f"benchmarks.{part}").rows():
                print(f"{part}: {what}: {figures[0]}", file=sys.stderr, flush=True)
                rows.append((f"{part}: {what}", *figures))
    finally:
        show(rows)


if __name__ == "__main__":
    main()
