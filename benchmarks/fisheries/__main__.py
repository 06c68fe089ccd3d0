"""Runs one study, as in `python -m benchmarks.fisheries ages 100 FOLDER`."""

import argparse
from pathlib import Path

from benchmarks.fisheries import ages, returns, slots

if __name__ == "__main__":
    studies = {"returns": returns.study, "slots": slots.study, "ages": ages.study}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("replicates", type=int, nargs="?", default=100)
    parser.add_argument("folder", type=Path, nargs="?", help="keeps replicates, so a run resumes")
    given = parser.parse_args()
    print(studies[given.study](given.replicates, given.folder).to_string())
