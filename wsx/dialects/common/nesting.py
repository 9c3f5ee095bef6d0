"""How deeply JSON nests, found without parsing it.

Parsers recurse on the C stack, and only the interpreter's recursion limit stops them. Some libraries raise that limit
when they are imported, and then a deep request would crash a server that shares their process.
"""

from itertools import accumulate

MAX_DEPTH = 64
"""Of any request."""
SAFE_DEPTH = 4096
"""What a parser survives whatever the recursion limit, so a text no longer than this is safe to try unchecked."""

_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # As signed bytes, 1 and -1.
_OTHERS = bytes(set(range(256)) - set(b'[{]}"'))


def too_deep(text: bytes | str, limit: int = MAX_DEPTH) -> bool:
    """Exact for valid JSON, and so also as far as a parser would get in anything else."""
    data = text.encode(errors="replace") if isinstance(text, str) else text
    if data.count(b"[") + data.count(b"{") <= limit:
        return False
    marks = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(_STEPS, _OTHERS)
    outside_strings = b"".join(marks.split(b'"')[::2])
    return max(accumulate(memoryview(outside_strings).cast("b")), default=0) > limit
