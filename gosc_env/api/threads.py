"""Runs kernels on several threads. They release the GIL, and unlike OpenMP this survives `fork`.

Jobs pass through `SimpleQueue`s, which take their locks in C. A `ThreadPoolExecutor` takes them in
Python, so Ctrl-C can leave one held for good.
"""

import functools
import threading
from collections.abc import Callable
from queue import SimpleQueue

from gosc_env.api.forks import at_fork
from gosc_env.options.checks import Integer

JobQueue = SimpleQueue[Callable[[], bool | None]]  # a job that returns True ends the thread
_MOST_WORKERS = 1024


def count_workers(workers: int | None) -> int:
    """The number asked for, or the cores that this process may use, within any CPU quota."""
    if workers is not None:
        return Integer(1, _MOST_WORKERS)("workers", workers)
    import joblib  # slow to import

    return min(joblib.cpu_count(), _MOST_WORKERS)


def run_workers(work: Callable[[int], object], workers: int, *, pool: str | None = None) -> None:
    """Call `work(0)` on this thread and `work(1)`, … on others, and wait for all of them.

    Without a `pool` the threads are new, so calls may be nested, and Ctrl-C ends the wait.
    A named pool is for short jobs that are not nested. Its threads stay, each with the same
    worker's data in its core's cache, and they are waited for even after Ctrl-C.
    If `work(0)` returns True, it vouches that all the work is done, and nobody is waited for.
    """
    queues = [_pool_thread(pool, n) if pool else _new_thread("job", n) for n in range(1, workers)]
    errors: dict[int, BaseException] = {}

    def attempt(worker: int) -> None:
        try:
            work(worker)
        except BaseException as error:
            errors[worker] = error

    must_finish = True
    try:
        for worker, queue in enumerate(queues, 1):
            queue.put(functools.partial(attempt, worker))
        if work(0) is not True:
            must_finish = bool(pool)
            _wait_for(queues)
    except BaseException:
        if must_finish:
            _wait_for(queues)
        raise
    finally:
        for queue in () if pool else queues:
            queue.put(lambda: True)
    if errors:
        raise errors[min(errors)]


def _new_thread(name: str, worker: int) -> JobQueue:
    queue: JobQueue = SimpleQueue()

    def serve() -> None:
        while not queue.get()():
            pass

    threading.Thread(target=serve, name=f"gosc-{name}-{worker}", daemon=True).start()
    return queue


_pool_thread = functools.cache(_new_thread)
at_fork(after_in_child=_pool_thread.cache_clear)  # a child process has none of the threads


def _wait_for(queues: list[JobQueue]) -> None:
    idle: SimpleQueue[None] = SimpleQueue()
    for queue in queues:
        queue.put(lambda: idle.put(None))
    for _ in queues:
        idle.get()
