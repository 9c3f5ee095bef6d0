"""Request bodies, read within the size limit."""

import zlib

from starlette.requests import Request


class TooLarge(Exception):
    pass


class Unreadable(Exception):
    pass


async def read_body(request: Request, limit: int) -> bytes:
    """The body, unzipped if it is gzip. Its first bytes decide that, since some clients label plain bodies as gzip."""
    too_large = TooLarge(f"the request body is over the limit of {limit} bytes (message_bytes)")
    declared = request.headers.get("content-length", "")
    if declared.isdigit() and int(declared) > limit:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    if not body.startswith(b"\x1f\x8b"):
        return bytes(body)
    unzipper = zlib.decompressobj(wbits=31)
    try:
        plain = unzipper.decompress(body, limit + 1)
    except zlib.error as error:
        raise Unreadable(f"the request body is damaged gzip: {error}") from None
    if len(plain) > limit:
        raise too_large
    if not unzipper.eof or unzipper.unused_data:
        raise Unreadable("the request body is not one whole gzip member")
    return plain
