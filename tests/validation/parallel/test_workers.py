import threading
import time
from functools import partial

from loky.backend.queues import Queue

from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers


def test_a_closed_pool_leaves_no_thread_that_an_exit_could_cut_short(monkeypatch):
    feed, ended = Queue._feed, threading.Event()

    def linger(*arguments):
        feed(*arguments)
        time.sleep(0.2)
        ended.set()

    monkeypatch.setattr(Queue, "_feed", staticmethod(linger))
    with open_workers(2, None, Progress()) as workers:
        assert workers.run("Sizes", {"a": partial(abs, -3)}) == {"a": 3}
    assert ended.is_set()
