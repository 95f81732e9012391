"""A phone that got dynamic partitions in an update: they lie in its old system, vendor and product."""

from logical import LogicalTest, full_package
from machine import MIB
from packages import SCRIPT, noise, pack, sha1

DISKS = {"system": 4 * MIB, "vendor": 3 * MIB, "product": 3 * MIB}
FILES = {
    "prop.default": "ro.boot.super_partition=system\n",
    "etc/recovery.fstab": "".join(f"{name} /{name} ext4 ro wait,logical\n" for name in DISKS),
}
JOB = """
cd /dev/block/by-name
mount vendor /mnt; flash /0.zip; umount /mnt
for name in system vendor product; do blockdev --setro $name; done
flash /0.zip
echo /dev/block/mapper/*; flash /1.zip
# TWRP lets the usual names lead to the mappings.
rm /dev/block/by-name; mkdir /dev/block/by-name
cp -a /dev/block/mapper/* /dev/block/by-name
rm /dev/block/by-name/vendor; cp -aL /dev/block/mapper/vendor /dev/block/by-name
flash /2.zip
rm /dev/block/by-name/*
/system/bin/dmsetup remove_all --noudevsync
while [ -n "$(ls /dev/block/mapper)" ]; do usleep 100000; done
flash /by-name.zip
flash /3.zip
"""


class Retrofit(LogicalTest):
    SUPER = "system"

    def test_three_devices_mapped_beforehand_and_not(self):
        for name, size in DISKS.items():
            self.disk(name, size, ext4=name == "vendor")
        files = FILES | {"by-name.zip": pack(self.folder, {SCRIPT: 'assert(format("ext4", "EMMC", "system"))'})}
        for run in range(4):
            sizes = {"system": 1000 + run, "vendor": 400 - run, "product": 300}
            images = {name: noise(f"{name} {run}", blocks) for name, blocks in sizes.items()}
            entries = full_package(DISKS, images)
            for name, image in images.items():
                found = f'range_sha1(map_partition("{name}"), "2,0,{sizes[name]}")'
                entries[SCRIPT] += f'assert({found} == "{sha1(image)}");'
            files[f"{run}.zip"] = pack(self.folder, entries)
        busy, read_only, mapped, renamed, by_name, unmapped, _ = self.boot(JOB, files)

        self.assertRegex(busy.screen, "update_dynamic_partitions.*vendor.*it is mounted or in use")
        self.assertIn("/dev/block/mapper/system", mapped.log[0])
        for install in read_only, mapped, renamed, unmapped:
            self.assert_succeeded(install)
        self.assertIn("system is a logical partition, and is not mapped", by_name.screen)
        self.assertEqual({disk for _, places in self.table()[1].values() for _, _, disk in places}, set(DISKS))
        for name, image in images.items():
            self.assertEqual(sha1(self.contents(name)), sha1(image), name)
