"""Making, labelling and mounting file systems with what each recovery has."""

import subprocess

from machine import MIB, DeviceTest
from packages import SCRIPT, UPDATER, pack, stock_updater

# Stands in for mkfs.f2fs. It takes the options that OPTIONS names, as getopts does.
MKFS = '#!/bin/sh\nwhile getopts "$OPTIONS" option; do [ "$option" != "?" ] || exit 1; done\necho "mkfs $*"\n'
FORMAT_F2FS = 'assert(format("f2fs", "EMMC", "/dev/block/by-name/userdata", "0", "/data"))'
OLD_TOOL, NEW_TOOL = "d:t:O:", "d:t:O:fw:"


class Volumes(DeviceTest):
    def label(self, path):
        command = ["debugfs", "-R", f"ea_get -V {path} security.selinux", self.disks["system"]]
        return subprocess.run(command, capture_output=True, check=True).stdout.rstrip(b"\0\n").decode()

    def test_labels_from_the_zips_rules_without_e2fsdroid(self):
        self.disk("system", 8 * MIB)
        script = """
            assert(format("ext4", "EMMC", "system", "0", "/system"), mount("ext4", "EMMC", "system", "/system"));
            package_extract_dir("system", "/system");
            unmount("/system");
            mount("ramfs", "EMMC", "none", "/data");
            package_extract_file("system/a", "/data/a");
        """
        files = {
            "plat_file_contexts": "/system(/.*)? u:object_r:of_the_recovery:s0\n",
            "file_contexts": "/system(/.*)? u:object_r:of_the_zip:s0\n/system/lost\\+found u:object_r:found:s0\n",
        }
        calls = {"label": '"selabel", "u:object_r:a:s0"', "capabilities": '"capabilities", 0x2000'}
        for name, setting in calls.items():
            entries = {"system/a": "", SCRIPT: f'{script} set_metadata("/data/a", {setting})'}
            files[f"{name}.zip"] = pack(self.folder, entries)
        label, capabilities, _ = self.boot("flash /label.zip; flash /capabilities.zip", files)

        expected = ["u:object_r:of_the_zip:s0", "u:object_r:found:s0", "u:object_r:of_the_zip:s0"]
        self.assertEqual([self.label(path) for path in ["/", "/lost+found", "/a"]], expected)
        self.assertIn("the kernel or the file system lacks security.selinux", label.screen)
        self.assertIn("the kernel or the file system lacks security.capability", capabilities.screen)

    def test_mount_detects_the_type_and_mkfs_gets_its_own_options(self):
        self.disk("userdata", 8 * MIB, ext4=True)
        mount = 'assert(mount("f2fs", "EMMC", "/dev/block/by-name/userdata", "/data")); unmount("/data")'
        files = {
            "unknown.zip": pack(self.folder, {SCRIPT: mount}),
            "lineage.zip": pack(self.folder, {SCRIPT: mount, UPDATER: stock_updater("detected filesystem %s for %s")}),
            "aosp.zip": pack(self.folder, {SCRIPT: mount, UPDATER: stock_updater()}),
            "format.zip": pack(self.folder, {SCRIPT: FORMAT_F2FS}),
            "sbin/mkfs.f2fs": MKFS,
        }
        cases = [
            (25, OLD_TOOL, "-t 0"),
            (27, NEW_TOOL, "-f -O encrypt -O quota -w 512"),
            (28, NEW_TOOL, "-f -O encrypt -O quota -O verity -w 512"),
            (28, OLD_TOOL, "-t 0"),
        ]
        job = "flash /unknown.zip; flash /lineage.zip; flash /aosp.zip; rm /system/bin/make_f2fs\n"
        for level, tool, _ in cases:
            job += f"echo ro.build.version.sdk={level} >/prop.default; OPTIONS={tool} flash /format.zip\n"
        unknown, lineage, aosp, *formats, _ = self.boot(job, files)

        self.assert_succeeded(unknown)
        self.assert_succeeded(lineage)
        self.assertIn("it holds ext4, and not f2fs", aosp.screen)
        for install, (_, _, options) in zip(formats, cases, strict=True):
            self.assert_succeeded(install)
            self.assertIn(f"mkfs {options} /dev/block/by-name/userdata", install.log)

    def test_older_updaters_format_what_is_mounted(self):
        self.disk("cache", 8 * MIB, ext4=True)
        self.disk("system", 8 * MIB, ext4=True)
        script = """
            assert(mount("ext4", "EMMC", "cache", "/data"), write_value("x", "/data/old"));
            assert(mount("ext4", "EMMC", "system", "/system"), !format("ext4", "EMMC", "system", "0", "/data"));
            assert(read_file("/data/old"), unmount("/system"));
            assert(format("ext4", "EMMC", "cache", "0", "/data"));
            assert(is_mounted("/data"), !read_file("/data/old"), unmount("/data"));
        """
        files = {f"{n}.zip": pack(self.folder, {SCRIPT: script}, "--android", n) for n in ("7", "8")}
        older, newer, _ = self.boot("flash /7.zip; flash /8.zip", files)
        self.assert_succeeded(older)
        self.assertIn("it is mounted or in use", newer.screen)
