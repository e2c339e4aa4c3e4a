"""Spread independent tasks over local processes or a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent import futures
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from itertools import chain, islice
from typing import Any, TypeVar

from pollsim.scenarios.errors import InputError, NoAnswerError
from pollsim.validation.parallel.blas import one_thread
from pollsim.validation.parallel.cluster import Cluster, connect, other_code
from pollsim.validation.parallel.code import code_digest
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.settings import job_count

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
_IN_FLIGHT_ON_A_CLUSTER = 512
_SECONDS_BETWEEN_LOOKS = 2
_SAFE_PATH = "PYTHONSAFEPATH"
"""Unless this variable is set, a new Python process imports from the current folder first.

A file such as `queue.py` in a folder that somebody sent would then be run. Once a worker has
started, it takes over the import path of the process that started it.
"""


class Workers:
    """Tasks carry all their inputs, so where they run changes nothing and no disk is shared."""

    def __init__(
        self, executor: Any, jobs: int, progress: Progress, cluster: Cluster | None = None
    ) -> None:
        self._executor, self._cluster, self._progress = executor, cluster, progress
        self._in_flight = _IN_FLIGHT_ON_A_CLUSTER if cluster else 4 * jobs

    def stream(
        self, label: str, tasks: Iterable[tuple[K, Callable[[], T]]], count: int
    ) -> Iterator[tuple[K, T]]:
        """Results in the order in which they finish. Only a few tasks exist at any time."""
        self._progress.begin(label, count)
        for key, result in self._finished(iter(tasks)):
            self._progress.advance()
            yield key, result

    def run(self, label: str, tasks: Mapping[K, Callable[[], T]]) -> dict[K, T]:
        """Results in the order of the tasks."""
        done = dict(self.stream(label, tasks.items(), len(tasks)))
        return {key: done[key] for key in tasks}

    def _finished(self, tasks: Iterator[tuple[K, Callable[[], T]]]) -> Iterator[tuple[K, T]]:
        if self._executor is None:
            yield from ((key, _call(task)) for key, task in tasks)
            return
        first = list(islice(tasks, 1))
        for _, task in first:
            require_pickling(task)
        pending: dict[futures.Future[T], K] = {}
        try:
            with self._cluster.reporting() if self._cluster else nullcontext():
                yield from self._submitted(chain(first, tasks), pending)
        except (futures.BrokenExecutor, futures.CancelledError) as error:
            raise NoAnswerError(f"the workers were lost: {error}") from None
        finally:
            # A cluster outlives this call; local processes are ended as a whole.
            for future in pending if self._cluster else ():
                with suppress(Exception):  # the scheduler may be gone
                    future.cancel()

    def _submitted(
        self, tasks: Iterator[tuple[K, Callable[[], T]]], pending: dict[futures.Future[T], K]
    ) -> Iterator[tuple[K, T]]:
        digest = code_digest() if self._cluster else None
        while True:
            for key, task in islice(tasks, self._in_flight - len(pending)):
                pending[self._executor.submit(_call, task, digest)] = key
            if not pending:
                return
            done = futures.wait(pending, _SECONDS_BETWEEN_LOOKS, futures.FIRST_COMPLETED).done
            if self._cluster and not done:
                self._cluster.look_after()
            for future in done:
                yield pending.pop(future), future.result()


@one_thread()
def _call(task: Callable[[], T], digest: str | None = None) -> T:
    if digest is not None and digest != code_digest():
        raise other_code("a worker")
    return task()


def require_pickling(task: object) -> None:
    import cloudpickle

    try:
        cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"a function of yours cannot be sent to other processes ({error}); let it open what it "
            "needs when it is called, or run with jobs=1"
        ) from None


@contextmanager
def open_workers(jobs: int | None, scheduler: Any, progress: Progress) -> Iterator[Workers]:
    """`scheduler` is a Dask scheduler's address, a Dask client, or None for the local cores."""
    count = job_count(jobs)
    if count > 1 and scheduler is None and multiprocessing.current_process().daemon:
        logging.getLogger("pollsim").warning(
            "A daemon process can start no others; using one core."
        )
        count = 1
    with ExitStack() as stack:
        if scheduler is not None:
            if isinstance(scheduler, str):
                scheduler = stack.enter_context(connect(scheduler))
            cluster = Cluster(scheduler)
            yield Workers(cluster.executor, count, progress, cluster)
        elif count == 1:
            yield Workers(None, 1, progress)
        else:
            from loky import ProcessPoolExecutor

            _start_resource_trackers()
            pool = ProcessPoolExecutor(
                count,
                initializer=_follow_parent,
                initargs=(os.getpid(),),
                env=dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", _SAFE_PATH), "1"),
            )
            stack.callback(_await_feeders, set(threading.enumerate()))
            stack.callback(pool.shutdown, kill_workers=True)  # for which loky needs psutil
            yield Workers(pool, count, progress)


def _start_resource_trackers() -> None:
    """Start the two helper processes of a pool, without the current folder on their import path.

    Left to itself, loky would start them with the environment of this process.
    """
    from multiprocessing import resource_tracker as standard_tracker

    from loky.backend import resource_tracker as loky_tracker

    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        loky_tracker.ensure_running()
        if os.name == "posix":
            standard_tracker.ensure_running()
    finally:
        if before is None:
            os.environ.pop(_SAFE_PATH, None)
        else:
            os.environ[_SAFE_PATH] = before


def _await_feeders(older: set[threading.Thread]) -> None:
    """Wait for loky's thread that frees a pool's semaphores; an exit amid that reports a leak."""
    for thread in set(threading.enumerate()) - older:
        if thread.name == "QueueFeederThread":
            thread.join(timeout=1)  # it may be stuck writing to a worker that was killed


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end when it does, even if it was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
