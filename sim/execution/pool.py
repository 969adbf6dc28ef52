"""Running jobs here, on local processes, or on a Dask cluster. A job whose worker is killed is run again."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from microcosim.scenarios.errors import InputError

if TYPE_CHECKING:
    from distributed import Client
else:
    Client = object  # Dask is optional, and slow to import

Scheduler: TypeAlias = str | Client
"""A Dask scheduler's address, or a client of it."""
T = TypeVar("T")
Job = Callable[[], T]
Outcomes = Generator[tuple[int, T | Exception], None, None]
_NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
"""loky takes a growth of 300 MB for a leak, and restarts the worker with a warning. A large job grows by more."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SAFE_PATH = "PYTHONSAFEPATH"
_TRIES = 3
_CONNECT_S = 15.0


def execute(jobs: Iterable[Job[T]], workers: int = 1, scheduler: Scheduler | None = None) -> Outcomes[T]:
    """Each job's number with its result or its failure, as they finish."""
    if workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    if scheduler is not None:
        return _on_cluster(enumerate(jobs), scheduler)
    return (
        _on_processes(enumerate(jobs), workers) if workers > 1 else ((n, _attempt(job)) for n, job in enumerate(jobs))
    )


def _attempt(job: Job[T]) -> T | Exception:
    try:
        return job()
    except Exception as error:
        return error


def _set_safe_path(value: str | None) -> None:
    if value is None:
        os.environ.pop(_SAFE_PATH, None)
    else:
        os.environ[_SAFE_PATH] = value


@contextlib.contextmanager
def _no_imports_from_the_current_folder() -> Iterator[str | None]:
    """loky starts its processes with `python -m`, which would import files that lie beside a study.

    Gives the setting as it was, for the worker to put back for programs that it starts in turn.
    """
    before = os.environ.get(_SAFE_PATH)
    _set_safe_path("1")
    try:
        yield before
    finally:
        _set_safe_path(before)


def _start_worker(parent: int, safe_path: str | None) -> None:
    """A worker must not outlive a parent that is killed."""
    _set_safe_path(safe_path)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_processes(jobs: Iterator[tuple[int, Job[T]]], workers: int) -> Outcomes[T]:
    """Each worker is a pool of its own, so that one's death takes no other's job with it."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    def fresh() -> Any:
        with _no_imports_from_the_current_folder() as before:
            environment = _ONE_THREAD | _NO_RESTARTS | {_SAFE_PATH: "1"}
            pool = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(), before), env=environment)
            pools[pool] = pool.submit(os.getpid)
        return pool

    def submit(pool: Any, number: int, job: Job[T], tries: int = 1) -> None:
        try:
            running[pool.submit(job)] = pool, number, job, tries
        except BrokenProcessPool:
            submit(fresh(), number, job, tries)

    pools: dict[Any, Any] = {}  # each pool with the future of its worker's process id
    running: dict[Any, tuple[Any, int, Job[T], int]] = {}
    try:
        for number, job in islice(jobs, workers):
            submit(fresh(), number, job)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                pool, number, job, tries = running.pop(future)
                if isinstance(error := future.exception(), BrokenProcessPool):
                    if tries < _TRIES:
                        submit(fresh(), number, job, tries + 1)
                        continue
                    error = RuntimeError(f"its worker died {tries} times, perhaps for want of memory: {error}")
                for entry in islice(jobs, 1):
                    submit(pool, *entry)
                if error is not None and not isinstance(error, Exception):
                    raise error
                yield number, error or future.result()
    finally:
        # loky would kill a worker's solver with it. Left alone, the solver ends by itself and removes its files.
        ending = []
        for future, (pool, *_) in running.items():
            if not future.done() and pools[pool].done() and not pools[pool].exception():
                with contextlib.suppress(OSError):
                    os.kill(pools[pool].result(), signal.SIGTERM)
                ending.append(future)
        wait(ending, timeout=5)
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _on_cluster(jobs: Iterator[tuple[int, Job[T]]], scheduler: Scheduler) -> Outcomes[T]:
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "microcosim[cluster]".') from None
    import cloudpickle

    dask: Any = distributed
    try:
        client = (
            scheduler
            if isinstance(scheduler, dask.Client)
            else dask.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
        )
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    numbers, finished = {}, dask.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for number, job in islice(jobs, count):
            future = client.submit(_unpacked, cloudpickle.dumps(job), pure=False)
            numbers[future.key] = number
            finished.add(future)

    try:
        submit(max(4 * sum(client.nthreads().values()), 256))
        for future in finished:
            submit(1)
            yield numbers.pop(future.key), _attempt(future.result)
    finally:
        if client is not scheduler:
            client.close()


def _unpacked(job: bytes) -> object:
    import cloudpickle

    return cloudpickle.loads(job)()
