"""Replicates that are kept as they finish, so that an interrupted run resumes."""

import json
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fishmark._files import whole_file
from fishmark.inference.estimate import Progress
from fishmark.inference.replicates import run_replicates
from fishmark.results.storage import write_document

Record = dict[str, Any]  # one replicate, as JSON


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
    with run_replicates(
        work, waiting, jobs=jobs, executor=executor, scheduler=scheduler
    ) as results:
        for index, record in results:
            records[index] = record
            if folder is not None:
                with whole_file(folder / f"{index}.json") as file:
                    write_document(file, record)
            if progress:
                progress(f"Replicate {len(records)} of {replicates}", len(records) / replicates)
    return [records[index] for index in range(replicates)]


def _finished(folder: Path, replicates: int) -> dict[int, Record]:
    records = {}
    for path in folder.glob("*.json"):
        if path.stem.isdecimal() and int(path.stem) < replicates:
            try:
                records[int(path.stem)] = json.loads(path.read_bytes())
            except ValueError:  # cut short by a power failure, say; its seed makes it again
                continue
    return records
