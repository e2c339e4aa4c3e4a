"""Tell the user, and any progress bar, that a kernel is being compiled."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

WATCHERS: list[Callable[[], AbstractContextManager[object]]] = []
"""Each gives a context that lasts for as long as the compiling does."""
_SAID: set[str] = set()


def say_once(message: str) -> None:
    if message not in _SAID:
        _SAID.add(message)
        logging.getLogger("pollsim").warning(message)


@contextmanager
def announced(message: str) -> Iterator[None]:
    say_once(message)
    with ExitStack() as stack:
        for watcher in list(WATCHERS):
            stack.enter_context(watcher())
        yield
