"""Packages for dynamic partitions, and PyPI's liblp to read what the updater wrote."""

from android import super_empty
from liblp import reader
from machine import DeviceTest
from packages import SCRIPT, full_update

UPDATE = 'assert(update_dynamic_partitions(package_extract_file("ops")));\n'
FIRST_UPDATE = 'assert(update_dynamic_partitions(package_extract_file("ops"), package_extract_file("empty.img")));\n'


def full_package(size, images, others=""):
    """`size` is the super partition's, or that of each block device by its name."""
    operations = "remove_all_groups\nadd_group main 0\n" + others
    entries, script = {"empty.img": super_empty(size if isinstance(size, dict) else {"super": size})}, FIRST_UPDATE
    for name, image in images.items():
        operations += f"add {name} main\nresize {name} {len(image)}\n"
        more, statement = full_update(name, image, f'map_partition("{name}")')
        entries, script = entries | more, script + statement
    return entries | {"ops": operations, SCRIPT: script}


class LogicalTest(DeviceTest):
    SUPER = "super"

    def table(self, slot=0):
        """Each group's limit, and each partition's group and extents. Both copies must say the same."""
        with open(self.disks[self.SUPER], "rb") as file:
            geometry = reader.ReadPrimaryGeometry(file)
            self.assertEqual(bytes(geometry), bytes(reader.ReadBackupGeometry(file)))
            metadata, backup = (
                read(file, geometry, slot) for read in [reader.ReadPrimaryMetadata, reader.ReadBackupMetadata]
            )
        self.assertEqual(bytes(metadata.header), bytes(backup.header))
        self.assertEqual((metadata.header.minor_version, metadata.header.flags), (2, 1))
        disks, partitions = [disk.partition_name.decode() for disk in metadata.block_devices], {}
        for partition in metadata.partitions:
            extents = metadata.extents[partition.first_extent_index :][: partition.num_extents]
            places = [(each.target_data * 512, each.num_sectors * 512, disks[each.target_source]) for each in extents]
            partitions[partition.name.decode()] = metadata.groups[partition.group_index].name.decode(), places
        return {group.name.decode(): group.maximum_size for group in metadata.groups}, partitions

    def contents(self, name, slot=0):
        places = self.table(slot)[1][name][1]
        return b"".join(self.disks[disk].read_bytes()[start : start + length] for start, length, disk in places)
