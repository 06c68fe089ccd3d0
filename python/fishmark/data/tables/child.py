"""Running a parser in a process of its own, where a damaged file can do no harm."""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any


class ParserFailedError(Exception):
    """Its message is the last thing that the parser said."""


def parse_in_child(script: Path, content: bytes) -> Any:
    """The script reads `content` from its standard input, and writes a pickle of its own making."""
    try:
        child = subprocess.run(
            [sys.executable, "-P", str(script)],
            input=content,
            capture_output=True,
            check=True,
            timeout=20 + len(content) / 1e5,
        )
    except subprocess.SubprocessError as error:
        said = (getattr(error, "stderr", None) or b"").decode(errors="replace").splitlines()
        reason = next((line for line in reversed(said) if not line.startswith("note:")), "no end")
        raise ParserFailedError(reason[:200]) from None
    return pickle.loads(child.stdout)
