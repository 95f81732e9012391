"""Makes bsdiff and imgdiff patches between files whose bytes have stayed in place."""

import bz2
import io
import struct
import zipfile

from .content import BLOCK

NORMAL, DEFLATE = 0, 2
# Level, method, window, memory and strategy, as Python's zipfile deflates.
ZLIB_SETTINGS = (6, 8, -15, 8, 0)


def bsdiff(old: bytes, new: bytes) -> bytes:
    shared = min(len(old), len(new))
    differences = bytearray(shared)
    for at in range(0, shared, BLOCK):
        piece = slice(at, min(at + BLOCK, shared))
        if old[piece] != new[piece]:
            differences[piece] = bytes(
                (after - before) % 256 for before, after in zip(old[piece], new[piece], strict=True)
            )
    control, body = bz2.compress(struct.pack("<3q", shared, len(new) - shared, 0)), bz2.compress(differences)
    return (
        b"BSDIFF40"
        + struct.pack("<3q", len(control), len(body), len(new))
        + control
        + body
        + bz2.compress(new[shared:])
    )


def first_entry(apk: bytes) -> tuple[int, int, bytes]:
    """Where the deflate stream of an APK's first entry starts and ends, and what it holds."""
    with zipfile.ZipFile(io.BytesIO(apk)) as archive:
        entry = archive.infolist()[0]
        start = len(entry.FileHeader())
        return start, start + entry.compress_size, archive.read(entry)


def imgdiff(old: bytes, new: bytes) -> bytes:
    """Three chunks: the first entry's header, its inflated contents, and the rest."""
    (start, old_end, old_plain), (_, new_end, new_plain) = first_entry(old), first_entry(new)
    head, body = bsdiff(old[:start], new[:start]), bsdiff(old_plain, new_plain)
    at = 12 + 28 + 64 + 28
    table = [
        struct.pack("<i3q", NORMAL, 0, start, at),
        struct.pack(
            "<i5q5i", DEFLATE, start, old_end - start, at + len(head), len(old_plain), len(new_plain), *ZLIB_SETTINGS
        ),
        struct.pack("<i3q", NORMAL, old_end, len(old) - old_end, at + len(head) + len(body)),
    ]
    return b"".join(
        [b"IMGDIFF2", struct.pack("<i", len(table)), *table, head, body, bsdiff(old[old_end:], new[new_end:])]
    )
