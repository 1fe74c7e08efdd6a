"""Lets a method say how far it has come, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None]] = ContextVar("progress", default=lambda _: None)


def report(fraction: float) -> None:
    """Report the share, from 0 to 1, of the current stage that is done."""
    _listener.get()(fraction)


def current() -> Callable[[float], None]:
    return _listener.get()


@contextmanager
def listening(listener: Callable[[float], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Within this block, reports count towards the part from `start` to `end` of the whole."""
    outer = _listener.get()
    with listening(lambda fraction: outer(start + fraction * (end - start))):
        yield
    outer(end)
