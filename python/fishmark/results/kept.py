"""Replicates that are kept as they finish, so that an interrupted run resumes."""

import json
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fishmark._files import whole_file
from fishmark.inference.estimate import Progress
from fishmark.inference.replicates import run_replicates
from fishmark.inference.threads import available_cores
from fishmark.results.storage import write_document

Record = dict[str, Any]  # one replicate, as JSON

_LONG = 90.0  # seconds; a user is told of any longer wait


def kept_replicates(
    work: Callable[[int], Record],
    replicates: int,
    folder: Path | None,
    progress: Progress | None,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> list[Record]:
    """The records in order. Those that `folder` holds already are not made again."""
    records = {} if folder is None else _finished(folder, replicates)
    waiting = [index for index in range(replicates) if index not in records]
    kept, began = len(records), time.monotonic()
    workers = None if executor or scheduler else jobs or available_cores()
    with run_replicates(
        work, waiting, jobs=jobs, executor=executor, scheduler=scheduler
    ) as results:
        for index, record in results:
            records[index] = record
            if folder is not None:
                with whole_file(folder / f"{index}.json") as file:
                    write_document(file, record)
            if progress:
                stage = f"Replicate {len(records)} of {replicates}"
                stage += f", of which {kept} from an earlier run" * (kept > 0)
                done, left = len(records) - kept, replicates - len(records)
                wait = _seconds_left(time.monotonic() - began, done, left, workers)
                if wait > _LONG:
                    stage += f". About {wait / 60:.0f} minutes are left"
                    stage += "; if you stop it, it resumes from here" * (folder is not None)
                progress(stage, len(records) / replicates)
    return [records[index] for index in range(replicates)]


def _seconds_left(seconds: float, done: int, left: int, workers: int | None) -> float:
    """The workers finish their replicates in rounds, at about the same moment.

    Where their number is not known, the rate says little until many replicates are done.
    """
    if workers is None:
        return seconds / done * left if 3 * done > left else 0
    return seconds / math.ceil(done / workers) * math.ceil(left / workers)


def _finished(folder: Path, replicates: int) -> dict[int, Record]:
    records = {}
    for path in folder.glob("*.json"):
        if path.stem.isdecimal() and int(path.stem) < replicates:
            try:
                records[int(path.stem)] = json.loads(path.read_bytes())
            except ValueError:  # cut short by a power failure, say; its seed makes it again
                continue
    return records
