"""Patches in Android's formats, for sources whose changes are known."""

import bz2
import random
import struct
import zlib

MIB = 1 << 20


def bsdiff(kept, extra, start=0):
    """The result has `kept` bytes of the source from `start` on, and then `extra`."""
    controls = bz2.compress(struct.pack("<6Q", 0, 0, start, kept, len(extra), 0))
    differences = bz2.compress(bytes(kept))
    header = b"BSDIFF40" + struct.pack("<3Q", len(controls), len(differences), kept + len(extra))
    return header + controls + differences + bz2.compress(extra)


def deflated(data):
    compressor = zlib.compressobj(6, zlib.DEFLATED, -15, 8)
    return compressor.compress(data) + compressor.flush()


def large_apk(stored=(70 * MIB, 28 * MIB), dex=(3 * MIB, 3 * MIB)):
    """Two versions of an APK's data and the imgdiff between them: stored libraries, and deflated code."""
    generator, change = random.Random(1), b"a new version"
    old, new, chunks = bytearray(), bytearray(), []
    for size in dex:
        plain = generator.randbytes(size // 2).hex().encode()
        before = deflated(plain)
        settings = struct.pack("<2Q5i", size, size + len(change), 6, 8, -15, 8, 0)
        chunks.append((struct.pack("<I2Q", 2, len(old), len(before)), settings, bsdiff(size, change)))
        old += before
        new += deflated(plain + change)
    for size in stored:
        library = generator.randbytes(size)
        chunks.append((struct.pack("<I2Q", 0, len(old), size), b"", bsdiff(size, change)))
        old += library
        new += library + change
    # Both fill the same blocks.
    size = -(-max(len(old), len(new)) // 4096) * 4096
    table, patches = b"", b""
    padding = struct.pack("<2I", 3, size - len(new)) + bytes(size - len(new))
    start = 12 + sum(len(head) + 8 + len(tail) for head, tail, _ in chunks) + len(padding)
    for head, tail, patch in chunks:
        table += head + struct.pack("<Q", start + len(patches)) + tail
        patches += patch
    patch = b"IMGDIFF2" + struct.pack("<I", len(chunks) + 1) + table + padding + patches
    return bytes(old.ljust(size, b"\0")), bytes(new.ljust(size, b"\0")), patch
