"""Which block devices the kernel's own tables show to be different storage."""

import struct

from machine import MIB, DeviceTest
from packages import SCRIPT, full_update, noise, pack, updater

# Two partitions of 1 MiB, at 1 and at 2 MiB.
TABLE = b"".join(struct.pack("<4xB3xII", 0x83, start, 2048) for start in [2048, 4096]).ljust(64, b"\0") + b"\x55\xaa"
SETUP = r"""
cd /tmp
disk=$(basename "$(readlink /dev/block/by-name/disk)")
node disk b /sys/block/$disk; node first b /sys/block/$disk/${disk}1; node second b /sys/block/$disk/${disk}2
node twin b /sys/block/$disk/${disk}1
map() {
    printf "$2" | /system/bin/dmsetup create $1 --noudevsync
    node $1 b "$(dirname "$(grep -lx $1 /sys/block/dm-*/dm/name)")/.."
}
map low "0 1024 linear /tmp/first 0\n1024 512 linear /tmp/second 0\n"
map high "0 1024 linear /tmp/first 1024\n"
map upper "0 512 linear /tmp/low 1024\n"
map striped "0 1024 striped 2 8 /tmp/second 1024 /tmp/second 1536\n"
ln -s /dev/block/by-name/other other
"""
ARE_APART = {
    ("disk", "other"): True,
    ("first", "second"): True,
    ("low", "high"): True,
    ("upper", "first"): True,
    ("first", "twin"): False,
    ("disk", "second"): False,
    ("low", "second"): False,
    ("upper", "second"): False,
    ("striped", "first"): False,
}


def failing_first(first, second):
    """The first update runs out of data in mid-write. A note names the second if it ran beside it."""
    entries, script = {"a.new.dat.br": b"\6"}, ""
    for name, node in ("a", first), ("b", second):
        more, statement = full_update(name, noise(name, 8), f'"/tmp/{node}"')
        entries, script = entries | more, script + statement
    del entries["a.new.dat"]
    return entries | {SCRIPT: script}


class SideBySide(DeviceTest):
    def test_only_storage_that_is_known_to_differ(self):
        self.disk("other", MIB)
        self.disk("disk").write_bytes((bytes(446) + TABLE).ljust(4 * MIB, b"\0"))
        programs = [updater("aarch64"), updater("armv7")]
        files = {
            f"{index}.zip": pack(self.folder, failing_first(*pair), program=programs[index % 2])
            for index, pair in enumerate(ARE_APART)
        }
        installs = self.boot(SETUP + "".join(f"flash /{name}\n" for name in files), files)
        for install in installs[:-1]:
            self.assertIn("the new data ends early", install.screen)
        found = ["was being written at the same time" in install.screen for install in installs[:-1]]
        self.assertEqual(dict(zip(ARE_APART, found, strict=True)), ARE_APART)
