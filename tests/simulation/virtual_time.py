"""An event loop that never waits: when only timers are left, its time jumps to the first of them."""

import asyncio
import selectors


class _Selector(selectors.SelectSelector):
    seconds = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "everything is waiting, and nothing is left to wake it"
        self.seconds += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._passing = _Selector()
        super().__init__(self._passing)
        self.errors = []
        """What callbacks raised."""
        self.set_exception_handler(lambda _, context: self.errors.append(context.get("exception") or context))

    def time(self):
        return self._passing.seconds
