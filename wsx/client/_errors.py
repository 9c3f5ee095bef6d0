"""What can go wrong, by what the caller may assume afterwards.

ClientError
    Refused         The venue said no. Nothing changed.
    NotSent         The request never left. Nothing changed.
    UnknownOutcome  It may have been carried out. Look before sending it again.
    StreamBroken    Pushes may be missing from here on.
"""

from collections.abc import Iterable

from wsx.client._requests import Request


class ClientError(Exception):
    """The base of the client's errors. A mistake in a call, such as a float, is a `TypeError` or `ValueError`."""


class Refused(ClientError):
    """The venue refused a request or a signature, with one of the protocol's error codes."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.message} (code {self.code})"


class NotSent(ClientError):
    """There is no connection, or none could be made. The request certainly did not reach the venue."""


class UnknownOutcome(ClientError):
    """Each of `requests` may or may not have been carried out. The client never sends one again by itself.

    After a timeout or code 9001 that is the caller's own request. After a lost connection it is all that were waiting
    for a reply, oldest first, even those whose callers had been cancelled.
    """

    def __init__(self, reason: str, requests: Iterable[Request] = ()) -> None:
        self.reason = reason
        self.requests = tuple(requests)
        super().__init__(reason, self.requests)

    @property
    def client_order_ids(self) -> tuple[int, ...]:
        """All that the requests name, to look up with `get_order`."""
        return tuple(dict.fromkeys(id for request in self.requests for id in request.client_order_ids))

    def __str__(self) -> str:
        what = self.requests[0].op if len(self.requests) == 1 else f"{len(self.requests)} requests"
        return f"the outcome of {what} is unknown: {self.reason}"


class StreamBroken(ClientError):
    """A stream lost its connection, or its reader fell too far behind. All that came before has been delivered."""
