"""Many independent pieces of work: on all cores, on any executor, or on a Dask cluster."""

import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import closing, contextmanager
from typing import TypeVar

from fishmark import _checks as check
from fishmark.errors import InputError
from fishmark.inference.threads import available_cores

T = TypeVar("T")

# Workers outlive a parent that was killed outright by no more than this.
_IDLE_SECONDS = 10


@contextmanager
def run_replicates(
    work: Callable[[int], T],
    indices: Iterable[int],
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Iterator[Iterator[tuple[int, T]]]:
    """Gives each index with its result, in the order in which they finish.

    `work` must pickle, and depend on nothing but its index. Leaving the block stops what is left.
    """
    if sum(option is not None for option in (jobs, executor, scheduler)) > 1:
        raise InputError("Give only one of jobs, executor and scheduler.")
    indices = list(indices)
    jobs = available_cores() if jobs is None else check.whole("jobs", jobs, least=1)
    workers = min(jobs, len(indices))
    if not indices or (executor is None and scheduler is None and workers == 1):
        yield ((index, work(index)) for index in indices)
        return
    with _executor(workers, executor, scheduler) as pool:
        futures = {pool.submit(work, index): index for index in indices}
        try:
            yield ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            if executor or scheduler:  # our own processes are killed instead
                for future in futures:
                    future.cancel()


@contextmanager
def _executor(workers: int, executor: Executor | None, scheduler: str | None) -> Iterator[Executor]:
    if executor is not None:
        yield executor
    elif scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. Install the extra with: pip install ".[cluster]"'
            ) from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        with closing(client):
            yield client.get_executor(pure=False)
    else:
        # Unlike multiprocessing, loky needs no `if __name__` guard in the user's script.
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, initializer=_leave_ctrl_c)
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _leave_ctrl_c() -> None:
    """The parent handles it, and kills the workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
