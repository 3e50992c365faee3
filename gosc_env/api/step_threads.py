"""Standing threads for the short jobs of a step, which Ctrl-C may interrupt at any moment.

A `ThreadPoolExecutor` takes its locks in Python, so an interrupt can leave one held for good. A
`SimpleQueue` takes them in C.
"""

import functools
import threading
from collections.abc import Callable
from queue import SimpleQueue

from gosc_env.api.forks import cache_until_fork

Inbox = SimpleQueue[Callable[[], object]]


def run_on_threads(crew: str, work: Callable[[int], bool | None], workers: int) -> None:
    """Call `work(0)` here and `work(1)`, … on the threads of that crew.

    It waits for them, also when interrupted, unless `work(0)` returns True to say that all is done.
    """
    inboxes = [_inbox(crew, worker) for worker in range(1, workers)]
    errors: list[BaseException] = []

    def attempt(worker: int) -> None:
        try:
            work(worker)
        except BaseException as error:
            errors.append(error)

    try:
        for worker, inbox in enumerate(inboxes, 1):
            inbox.put(functools.partial(attempt, worker))
        if not work(0):
            _wait_for(inboxes)
    except BaseException:
        _wait_for(inboxes)
        raise
    if errors:
        raise errors[0]


@cache_until_fork
def _inbox(crew: str, worker: int) -> Inbox:
    """Always the same thread's, whose core has its share in the cache."""
    inbox: Inbox = SimpleQueue()
    threading.Thread(target=_serve, args=[inbox], name=f"gosc-{crew}-{worker}", daemon=True).start()
    return inbox


def _serve(inbox: Inbox) -> None:
    while True:
        inbox.get()()


def _wait_for(inboxes: list[Inbox]) -> None:
    idle: SimpleQueue[None] = SimpleQueue()
    for inbox in inboxes:
        inbox.put(lambda: idle.put(None))
    for _ in inboxes:
        idle.get()
