"""Listeners, and when they are told. A topic exists only while somebody listens to it."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Generic, Protocol, TypeVar

from wsx.feeds.periods import MINUTE

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
Listener = Callable[[T], object]

logger = logging.getLogger(__name__)


class Subscription:
    """What every `watch` returns. Cancelling twice, or from inside a listener, is harmless."""

    def __init__(self, leave: Callable[[], None]) -> None:
        self._leave: Callable[[], None] | None = leave

    def cancel(self) -> None:
        leave, self._leave = self._leave, None
        if leave:
            leave()


class Topics(dict[K, dict[object, Listener[T]]]):
    """Listeners by key. What is delivered is shared between them, so none may change it."""

    def subscribe(self, key: K, listener: Listener[T], on_cancel: Callable[[], None] | None = None) -> Subscription:
        token = object()
        self.setdefault(key, {})[token] = listener

        def leave() -> None:
            del self[key][token]
            if not self[key]:
                del self[key]
            if on_cancel:
                on_cancel()

        return Subscription(leave)

    def deliver(self, key: K, item: T) -> None:
        listeners = self.get(key, {})
        for token, listener in list(listeners.items()):
            if token in listeners:  # An earlier listener may have cancelled it.
                try:
                    listener(item)
                except Exception:
                    logger.exception("A listener to %r failed", key)


class View(Protocol[T]):
    """Something that is looked at now and then, rather than told of each event."""

    latest: T

    def changes(self) -> Iterable[T]:
        """Bring `latest` up to date and give what listeners have not yet seen. Must be cheap if that is nothing."""


class ViewSubscription(Subscription, Generic[T]):
    def __init__(self, leave: Callable[[], None], view: View[T]) -> None:
        super().__init__(leave)
        self._view = view

    @property
    def latest(self) -> T:
        """What the next delivery follows on from. Send this to a late joiner; subscribing delivers nothing."""
        return self._view.latest


class Pacer:
    """Looks at views soon after a record is applied, but leaves `interval` ms between looks."""

    def __init__(self, interval: int) -> None:
        self.views: dict[Hashable, View[Any]] = {}
        self.topics: Topics[Hashable, Any] = Topics()
        self.due: asyncio.Handle | None = None
        self._interval = interval / 1000
        self._not_before = 0.0

    def schedule(self) -> None:
        loop = asyncio.get_running_loop()
        wait = self._not_before - loop.time()
        self.due = loop.call_later(wait, self._on_time) if wait > 0 else loop.call_soon(self._on_time)

    def _on_time(self) -> None:
        self.due = None
        self._not_before = asyncio.get_running_loop().time() + self._interval
        self.look()

    def look(self) -> None:
        for key, view in list(self.views.items()):
            for item in view.changes():
                if self.views.get(key) is view:
                    self.topics.deliver(key, item)


class Views:
    """Every view that has a listener. Without `timers`, intervals are ignored and each record is looked at."""

    def __init__(self, now: Callable[[], int], timers: bool) -> None:
        self.pacers: dict[int, Pacer] = {}
        self._now = now
        self._timers = timers
        self._next_minute: asyncio.TimerHandle | None = None

    def watch(
        self, key: Hashable, make: Callable[[], View[T]], listener: Listener[T], interval: int
    ) -> ViewSubscription[T]:
        """Listen to the view that `key` names, which is shared by all who ask for it at the same interval."""
        pacer = self.pacers.get(interval) or Pacer(interval)
        if key not in pacer.views:
            pacer.views[key] = make()
        self.pacers[interval] = pacer
        if self._timers and not self._next_minute:
            self._on_minute()

        def tidy() -> None:
            if key not in pacer.topics:
                del pacer.views[key]
            if not pacer.views:
                self.pacers.pop(interval, None)

        return ViewSubscription(pacer.topics.subscribe(key, listener, tidy).cancel, pacer.views[key])

    def poke(self) -> None:
        """Note that anything may have changed."""
        if not self._timers:
            for pacer in list(self.pacers.values()):
                pacer.look()
            return
        for pacer in self.pacers.values():
            if pacer.due is None:
                pacer.schedule()

    def _on_minute(self) -> None:
        """Candles close and the 24-hour window moves even when nothing is traded."""
        self._next_minute = None
        if self.pacers:
            wait = max(MINUTE - self._now() % MINUTE, 50)  # Time stands still if the clock is set back.
            self._next_minute = asyncio.get_running_loop().call_later(wait / 1000, self._on_minute)
            self.poke()

    def close(self) -> None:
        for handle in (self._next_minute, *(pacer.due for pacer in self.pacers.values())):
            if handle:
                handle.cancel()
        self.pacers.clear()
