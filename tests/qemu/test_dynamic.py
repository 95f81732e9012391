"""Dynamic partitions through device-mapper."""

from logical import UPDATE, LogicalTest, full_package
from machine import FSTAB, MIB
from packages import BLOCK, SCRIPT, WORKLOADS, entries_of, full_update, incremental_hashes, noise, pack, sha1, updater
from test_blocks import SYSTEM


class Dynamic(LogicalTest):
    def test_all_operations(self):
        self.disk("super", 32 * MIB)
        self.disk("cache", 16 * MIB, ext4=True)
        images = {name: noise(name, 1000) for name in ["system", "vendor", "odm", "product"]}
        first = pack(self.folder, full_package(32 * MIB, images, "add_group old 0\n"))
        operations = f"""
            remove odm
            remove_group old
            resize product {300 * BLOCK}
            resize_group main {20 * MIB}
            add_group extra {8 * MIB}
            move vendor extra
            resize system {3000 * BLOCK}
            add system_ext extra
            resize system_ext 1
        """
        system = noise("larger", 3000)
        entries, statement = full_update("system", system, 'map_partition("system")')
        script = (
            UPDATE + statement + 'assert(unmap_partition("system"), unmap_partition("system"), !map_partition("odm"))'
        )
        second = pack(self.folder, entries | {"ops": operations, SCRIPT: script}, program=updater("armv7"))
        too_large = pack(self.folder, {"ops": "remove vendor\nresize system 999999999", SCRIPT: UPDATE})
        files = FSTAB | {"1.zip": first, "2.zip": second, "3.zip": too_large}
        *installs, refused, after = self.boot(
            "flash /1.zip; flash /2.zip; flash /3.zip; echo /dev/block/mapper/*", files
        )

        for install in installs:
            self.assert_succeeded(install)
        self.assertRegex(installs[1].screen, "there is no partition odm; the partitions are: system .*, vendor")
        self.assertRegex(refused.screen, "line 2 of the op list: the group main may hold 20971520 bytes")
        self.assertEqual(after.log[0], "/dev/block/mapper/vendor")
        groups, partitions = self.table()
        self.assertEqual(groups, {"default": 0, "main": 20 * MIB, "extra": 8 * MIB})
        members = {name: group for name, (group, _) in partitions.items()}
        self.assertEqual(members, {"system": "main", "vendor": "extra", "product": "main", "system_ext": "extra"})
        self.assertGreater(len(partitions["system"][1]), 1, "system lies in several extents")
        expected = {"system": system, "vendor": images["vendor"], "product": images["product"][: 300 * BLOCK]}
        for name, image in expected.items():
            self.assertEqual(sha1(self.contents(name)), sha1(image), name)
        self.assertEqual(len(self.contents("system_ext")), BLOCK)

    def test_in_slot_b_without_ueventd_and_with_a_mounted_partition(self):
        self.disk("super", 32 * MIB)
        entries = full_package(32 * MIB, {"vendor": noise(1, 10)}, f"add system main\nresize system {16 * MIB}\n")
        entries["shrink"] = "resize system 4096"
        entries[SCRIPT] += """
            assert(format("ext4", "EMMC", map_partition("system"), "0", "/system"));
            assert(mount("ext4", "EMMC", "/dev/block/mapper/system_b", "/mnt/system"));
            assert(!update_dynamic_partitions(package_extract_file("shrink")));
            unmount("/mnt/system");
            assert(unmap_partition("system"), unmap_partition("vendor"));
            assert(range_sha1(map_partition("vendor"), "2,0,10") == "%s");
        """ % sha1(noise(1, 10))
        files = {"rom.zip": pack(self.folder, entries), "ueventd": "", "prop.default": "ro.boot.slot_suffix=_b"}
        install, _ = self.boot("PERMISSIVE=1 flash /rom.zip", files)
        self.assert_succeeded(install)
        self.assertIn("cannot unmap system_b: it is mounted or in use", install.screen)
        self.assertEqual(len(self.contents("system_b", slot=1)), 16 * MIB)

    def test_a_partition_that_the_recovery_has_mapped_read_only(self):
        self.disk("super", 8 * MIB)
        entries, statement = full_update("system", noise(2, 8), 'map_partition("system")')
        files = {
            "1.zip": pack(self.folder, full_package(8 * MIB, {}, "add system main\nresize system 32768\n")),
            "2.zip": pack(self.folder, entries | {SCRIPT: statement}),
        }
        mapping = "dmsetup create system --readonly --noudevsync --table '0 64 linear /dev/block/by-name/super 2048'"
        _, install, _ = self.boot(f"flash /1.zip; /system/bin/{mapping} && echo mapped; flash /2.zip", files)
        self.assertIn("mapped", install.log)
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.contents("system")), sha1(noise(2, 8)))

    def test_incremental_update_through_two_power_cuts(self):
        source, size = (WORKLOADS / "source.img").read_bytes(), 300 * MIB
        self.disk("super", size)
        self.disk("cache", 128 * MIB, ext4=True)
        layout = full_package(size, {}, f"add system main\nresize system {len(source)}\n")
        self.assert_succeeded(self.boot("flash /rom.zip", {"rom.zip": pack(self.folder, layout)})[0])
        with open(self.disks["super"], "r+b") as file:
            file.seek(self.table()[1]["system"][1][0][0])
            file.write(source)

        # This op list cannot be applied twice, and system gets another node the second time.
        entries = entries_of(WORKLOADS / "incremental.zip") | {"ops": "add odm main\nresize odm 4096\n"}
        script = entries[SCRIPT].decode().replace(SYSTEM, 'map_partition("system")')
        entries[SCRIPT] = UPDATE + 'getprop("ro.again") && map_partition("odm");\n' + script
        files = FSTAB | {"rom.zip": pack(self.folder, entries)}
        seen, mount = incremental_hashes(), "mount /dev/block/by-name/cache /cache"
        for job in "CUT_AT=0.4 flash /rom.zip", f"{mount}; CUT_AT=0.8 flash /rom.zip retry":
            self.boot(job, files, ending="@cut")
            now = sha1(self.contents("system"))
            self.assertNotIn(now, seen, "the cut came in mid-update")
            seen.append(now)
        install, _ = self.boot("flash /rom.zip", files | {"prop.default": "ro.again=1"})
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.contents("system")), incremental_hashes()[1])
