"""Structures that Android's own tools would make."""

import hashlib
import struct


def property_area(properties):
    """One file of /dev/__properties__."""
    data = bytearray(20 + 92)

    def add(entry):
        data.extend(entry + bytes(-len(entry) % 4))
        return len(data) - len(entry) - -len(entry) % 4

    def link(node, index, make):
        """What the node's link leads to, which is made if it is missing."""
        if not struct.unpack_from("<I", data, node + 4 * index)[0]:
            offset = add(make)
            struct.pack_into("<I", data, node + 4 * index, offset)
        return struct.unpack_from("<I", data, node + 4 * index)[0]

    for name, value in properties.items():
        node, name, value = 0, name.encode(), value.encode()
        for part in name.split(b"."):
            new = struct.pack("<5I", len(part), 0, 0, 0, 0) + part + b"\0"
            node = link(node, 4, new)
            while (other := bytes(data[node + 20 : node + 20 + data[node]])) != part:
                node = link(node, 2 if (len(part), part) < (len(other), other) else 3, new)
        if len(value) < 92:
            link(node, 1, struct.pack("<I92s", len(value) << 24, value) + name + b"\0")
        else:
            link(node, 1, struct.pack("<I56xI32x", 1 << 16, 96 + len(name) + 1) + name + b"\0" + value + b"\0")
    return struct.pack("<4I112x", len(data), 0, 0x504F5250, 0xFC6ED0AB) + data.ljust(128 * 1024 - 128, b"\0")


def super_empty(disks):
    """An empty super partition's image, with two slots, in version 10.2. `disks` has each one's size by its name."""

    def sealed(before, after):
        return before + hashlib.sha256(before + bytes(32) + after).digest() + after

    geometry = sealed(struct.pack("<2I", 0x616C4467, 52), struct.pack("<3I", 65536, 2, 4096))
    tables = struct.pack("<36sIQ", b"default", 0, 0)
    tables += b"".join(struct.pack("<QIIQ36sI", 2048, 1 << 20, 0, disks[name], name.encode(), 0) for name in disks)
    descriptors = struct.pack("<12I", 0, 0, 52, 0, 0, 24, 0, 1, 48, 48, len(disks), 64)
    rest = struct.pack("<I", len(tables)) + hashlib.sha256(tables).digest() + descriptors + struct.pack("<I124x", 1)
    return geometry.ljust(4096, b"\0") + sealed(struct.pack("<IHHI", 0x414C5030, 10, 2, 256), rest) + tables
