"""Fan-out: a push is encoded once however many listen, and its feed runs only while somebody does."""

from collections.abc import Callable, Hashable
from typing import Any

from wsx.net.faults import Faults
from wsx.net.frames import frame
from wsx.net.socket import Socket

Stop = Callable[[], None]


class Topic:
    def __init__(self, faults: Faults) -> None:
        self.sockets: dict[Socket, int | None] = {}
        """Each with the user who is signed in on it."""
        self.state: Any = None
        """For whoever feeds the topic: what a late joiner needs, say."""
        self.stop: Stop | None = None
        self._faults = faults

    def publish(self, payload: bytes, *, depth: bool = False) -> None:
        """`depth` marks an update of a depth feed, which a fault may drop."""
        frames: list[bytes | None] = [None, None]
        lossy = depth and bool(self._faults.armed)
        for socket, user in self.sockets.items():
            if lossy and self._faults.drops_depth(user):
                continue
            encoded = frames[socket.gzip]
            if encoded is None:
                encoded = frames[socket.gzip] = frame(payload, socket.gzip)
            socket.send_frame(encoded)

    def publish_each(self, payload: Callable[[Socket], bytes], *, depth: bool = False) -> None:
        """For a protocol that numbers each socket's pushes. A dropped update still uses up its number."""
        lossy = depth and bool(self._faults.armed)
        for socket, user in self.sockets.items():
            own = payload(socket)
            if not (lossy and self._faults.drops_depth(user)):
                socket.send(own)


class Topics:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._topics: dict[Hashable, Topic] = {}

    def join(self, name: Hashable, socket: Socket, user: int | None, start: Callable[[Topic], Stop]) -> Topic:
        """Add a listener. For the first, `start` connects the topic to its feed, and returns how to stop that."""
        topic = self._topics.get(name)
        if topic is None:
            topic = Topic(self._faults)
            topic.stop = start(topic)
            self._topics[name] = topic
        topic.sockets[socket] = user
        return topic

    def leave(self, name: Hashable, socket: Socket) -> None:
        topic = self._topics[name]
        del topic.sockets[socket]
        if not topic.sockets:
            del self._topics[name]
            assert topic.stop is not None
            topic.stop()
