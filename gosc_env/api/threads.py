"""Threads for kernels. They release the GIL, and unlike OpenMP a pool is safe around `fork`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from gosc_env.api.forks import cache_until_fork
from gosc_env.options.checks import Integer

_MOST_WORKERS = 1024


def count_workers(workers: int | None) -> int:
    """The number asked for, or the cores that this process may use, within any CPU quota."""
    if workers is not None:
        return Integer(1, _MOST_WORKERS)("workers", workers)
    import joblib  # slow to import

    return min(joblib.cpu_count(), _MOST_WORKERS)


@cache_until_fork
def _pool() -> ThreadPoolExecutor:
    """One for each process, since threads do not survive `fork`. It starts them on demand."""
    return ThreadPoolExecutor(_MOST_WORKERS, thread_name_prefix="gosc")


def run_workers(work: Callable[[int], object], workers: int) -> None:
    """Call `work(0)` here and `work(1)`, … on other threads, and wait for all of them."""
    others = [_pool().submit(work, worker) for worker in range(1, workers)]
    try:
        work(0)
    finally:
        wait(others)
    for other in others:
        other.result()
