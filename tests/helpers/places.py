"""Folders of the checkout that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
SAVED = ROOT / "tests" / "saved"  # an example of each format version, never to be made again
