#!/usr/bin/env python3
"""Writes to standard output a super image of noise, whose partitions lie in pieces, as after many updates."""

import hashlib
import random
import struct
import sys

MIB = 1 << 20
SIZE = 24 * MIB
# Each extent's start and length.
PARTITIONS = {"system": [(9 * MIB, 5 * MIB), (MIB, 8192), (20 * MIB, MIB)], "odm": [], "vendor": [(2 * MIB, 3 * MIB)]}


def sealed(before: bytes, after: bytes) -> bytes:
    return before + hashlib.sha256(before + bytes(32) + after).digest() + after


def table() -> bytes:
    partitions = extents = tables = descriptors = b""
    for name, places in PARTITIONS.items():
        partitions += struct.pack("<36s4I", name.encode(), 1, len(extents) // 24, len(places), 1)
        extents += b"".join(struct.pack("<QIQI", length // 512, 0, start // 512, 0) for start, length in places)
    groups = struct.pack("<36sIQ36sIQ", b"default", 0, 0, b"main", 0, SIZE - 4 * MIB)
    disks = struct.pack("<QIIQ36sI", 2048, MIB, 0, SIZE, b"super", 0)
    for entries, size in [(partitions, 52), (extents, 24), (groups, 48), (disks, 64)]:
        descriptors += struct.pack("<3I", len(tables), len(entries) // size, size)
        tables += entries
    rest = struct.pack("<I", len(tables)) + hashlib.sha256(tables).digest() + descriptors
    return sealed(struct.pack("<IHHI", 0x414C5030, 10, 0, 128), rest) + tables


geometry = sealed(struct.pack("<2I", 0x616C4467, 52), struct.pack("<3I", 65536, 2, 4096))
start = bytes(4096) + 2 * geometry.ljust(4096, b"\0") + 4 * table().ljust(65536, b"\0")
sys.stdout.buffer.write(start.ljust(MIB, b"\0") + random.Random(1).randbytes(SIZE - MIB))
