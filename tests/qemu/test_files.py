"""File-based packages, and the rest of what a script can ask of a phone."""

import struct
import subprocess

from android import property_area
from machine import MIB, DeviceTest
from packages import SCRIPT, UPDATER, noise, pack, stock_updater

CONTEXTS = """\
/mnt/system/system(/.*)?  u:object_r:wrong:s0
/system(/.*)?             u:object_r:system_file:s0
/system/bin/sh        --  u:object_r:shell_exec:s0
/system/lib(64)?(/.*)?    u:object_r:system_lib_file:s0
"""

INSTALL = """
assert(format("ext4", "EMMC", "/dev/block/by-name/system", "-16384", "/system"));
assert(tune2fs("-L", "tuned", "/dev/block/by-name/system"));
assert(mount("ext4", "EMMC", "system", "/mnt/system", "nosuid,noatime,commit=7"), is_mounted("/mnt/system/"));
run_program("/bin/sh", "-c", "grep /mnt/system /proc/mounts");
assert(!format("ext4", "EMMC", "system"));
assert(package_extract_dir("system", "/mnt/system/system"));
symlink("sh", "/mnt/system/system/bin/ash");
set_metadata("/mnt/system/system/bin/ping", "uid", 0, "gid", 2000, "mode", 02750, "capabilities", 0x2000,
             "selabel", "u:object_r:ping_exec:s0");
unmount("/mnt/system");
assert(!is_mounted("/mnt/system"));
assert(package_extract_file("boot.img", "/dev/block/by-name/boot"));
assert(write_raw_image(package_extract_file("boot.img"), "recovery"));
assert(format("f2fs", "EMMC", "userdata", "0", "/data"), mount("auto", "EMMC", "userdata", "/data"));
run_program("/bin/sh", "-c", "grep /data /proc/mounts");
unmount("/data");
"""


class Files(DeviceTest):
    def debugfs(self, request):
        command = ["debugfs", "-R", request, self.disks["system"]]
        return subprocess.run(command, capture_output=True, check=True).stdout

    def label(self, path):
        return self.debugfs(f"ea_get -V {path} security.selinux").rstrip(b"\0\n").decode().split(":")[2]

    def test_onto_a_mounted_ext4(self):
        self.disk("system", 32 * MIB)
        self.disk("boot", MIB)
        self.disk("part7", MIB)
        self.disk("userdata", 64 * MIB)
        library, kernel = noise(1, 1500), noise(2, 100)
        entries = {"system/bin/sh": "shell", "system/bin/ping": "ping", "system/lib64/libc.so": library}
        package = pack(self.folder, entries | {"boot.img": kernel, SCRIPT: INSTALL})
        fstab = "/dev/block/by-name/part7 /recovery emmc defaults defaults\n"
        files = {"rom.zip": package, "plat_file_contexts": CONTEXTS, "system/etc/recovery.fstab": fstab}
        install, _ = self.boot("flash /rom.zip", files)

        self.assert_succeeded(install)
        self.assertIn("it is mounted or in use", install.screen)
        self.assertRegex(self.console, "/mnt/system ext4 rw,nosuid,noatime,commit=7")
        self.assertRegex(self.console, "/data f2fs rw,.*nodev,noatime,nodiratime")
        subprocess.run(["e2fsck", "-fn", self.disks["system"]], capture_output=True, check=True)
        self.assertRegex(self.debugfs("stats").decode(), r"(?s)volume name: +tuned.*Block count: +8188\n")
        self.assertTrue(self.debugfs("cat /system/lib64/libc.so") == library)
        self.assertRegex(self.debugfs("stat /system/bin/ping").decode(), r"(?s)Mode: +02750.*Group: +2000")
        capabilities = self.debugfs("ea_get -V /system/bin/ping security.capability")
        self.assertEqual(capabilities[:20], struct.pack("<5I", 0x02000001, 0x2000, 0, 0, 0))
        labels = [self.label(f"/system/{path}") for path in ["bin", "bin/sh", "bin/ash", "bin/ping", "lib64/libc.so"]]
        self.assertEqual(labels, ["system_file", "shell_exec", "system_file", "ping_exec", "system_lib_file"])
        for name in "boot", "part7":
            self.assertTrue(self.disks[name].read_bytes() == kernel.ljust(MIB, b"\0"), name)

    def test_labels_from_compiled_contexts(self):
        self.disk("system", 16 * MIB, ext4=True)
        (self.folder / "file_contexts").write_text(CONTEXTS)
        subprocess.run(["sefcontext_compile", self.folder / "file_contexts"], check=True)
        script = (
            'mount("ext4", "EMMC", "system", "/system"); package_extract_dir("system", "/system"); unmount("/system")'
        )
        package = pack(self.folder, {"system/bin/sh": "", "system/lib/a": "", SCRIPT: script})
        install, _ = self.boot(
            "flash /rom.zip", {"rom.zip": package, "file_contexts.bin": self.folder / "file_contexts.bin"}
        )
        self.assert_succeeded(install)
        self.assertEqual([self.label("/bin/sh"), self.label("/lib/a")], ["shell_exec", "system_lib_file"])

    def test_programs_properties_and_refusals(self):
        self.disk("misc", MIB).write_bytes(b"\xff" * MIB)
        self.disk("small", 4096)
        script = r"""
            ui_print(run_program("/bin/sh", "-c", "exit 3"), " ", run_program("/bin/sh", "-c", "kill $$"), " ",
                     run_program("/missing"), " ", run_program("true"));
            run_program("/bin/sh", "-c", "echo ui_print from a child >/proc/self/fd/4");
            assert(write_value("ui_print through the pipe\n", "/proc/self/fd/4"));
            assert(write_value("3", "/proc/sys/vm/drop_caches"), read_file("/proc/sys/kernel/ostype") == "Linux\n");
            ui_print(getprop("ro.product.device"), ",", getprop("ro.a"), ",", getprop("ro.b"), ",", getprop("ro.c"));
            ui_print(getprop("ro.long"));
            ui_print("%s");
            assert(!mount("yaffs2", "MTD", "system", "/system"), !write_raw_image("/init", "nand"));
            assert(!package_extract_file("image", "/dev/block/by-name/boot"));
            assert(!package_extract_file("image", "/dev/block/by-name/small"));
            assert(wipe_block_device("/dev/block/by-name/misc", 5000), set_stage("/dev/block/by-name/misc", "2/3"));
            ui_print(get_stage("/dev/block/by-name/misc"));
            run_program("/bin/blockdev", "--setro", "/dev/block/by-name/misc");
            assert(package_extract_file("image", "/dev/block/by-name/misc"));
        """ % ("x" * 1014 + "wipe_cache" * 200)
        files = {
            "rom.zip": pack(self.folder, {"image": noise(1, 2), SCRIPT: script}),
            "areas/u:object_r:build_prop:s0": property_area({"ro.product.name": "no", "ro.product.device": "lynx"}),
            "areas/u:object_r:default_prop:s0": property_area({"ro.long": "long" * 50, "ro.a": "area"}),
            "areas/property_info": "an index",
            "system/bin/getprop": "#!/bin/sh\necho '[ro.a]: [getprop]'; echo '[ro.b]: [getprop]'\n",
            "prop.default": "ro.b=file\nro.c=file\n",
            "etc/recovery.fstab": "/nand mtd nand\n",
        }
        job = "mv /areas /dev/__properties__; touch /dev/block/by-name/boo_$(seq -s ' /dev/block/by-name/x' 9)\n"
        job += "flash /rom.zip; cd /dev/block/by-name; echo [bms]*"
        install, after = self.boot(job, files)

        self.assertEqual(install.exit, 7, self.console)
        shown = install.screen.splitlines()
        for line in "768 15 256 256", "from a child", "through the pipe", "lynx,area,getprop,file", "long" * 50, "2/3":
            self.assertIn(line, shown)
        self.assertIn("lynx,area,getprop,file", install.log)
        self.assertTrue(all(len(line) < 1000 and line.startswith(("ui_print ", "log ")) for line in install.pipe))
        self.assertEqual(install.screen.count("raw NAND (MTD) needs the zip's original updater"), 2, install.screen)
        self.assertRegex(install.screen, "no such partition; .* has boo_1, (\\w+, ){3}\\w+ and 6 more")
        self.assertEqual(after.log[0], "boo_1 misc small")
        self.assertIn("it has 4096 bytes, and the image has 8192", install.screen)
        self.assertIn("the partition is marked read-only", install.screen)
        self.assertTrue(self.disks["misc"].read_bytes() == (bytes(832) + b"2/3").ljust(5000, b"\0").ljust(MIB, b"\xff"))

    def test_programs_get_recoverys_umask_and_our_files_do_not(self):
        script = 'run_program("/bin/sh", "-c", "umask"); write_value("", "/tmp/made")'
        files = {"rom.zip": pack(self.folder, {SCRIPT: script, UPDATER: stock_updater()})}
        install, after = self.boot("umask 0; flash /rom.zip; stat -c %a /tmp/made", files)
        self.assertIn("0000", install.log)
        self.assertEqual(after.log[0], "644")

    def test_reboot_clears_the_bootloader_command_wherever_the_board_keeps_it(self):
        message = b"boot-recovery".ljust(64, b"\0") + b"recovery\n"
        self.disk("misc").write_bytes((b"\xff" * 2048 + message).ljust(MIB, b"\0"))
        self.disk("usual").write_bytes(message.ljust(MIB, b"\0"))
        script = """
            set_stage("/dev/block/by-name/usual", "1/2");
            set_stage("/dev/block/by-name/misc", "2/3");
            reboot_now("/dev/block/by-name/misc", "bootloader")
        """
        files = {"rom.zip": pack(self.folder, {SCRIPT: script})}
        self.boot("flash /rom.zip", files, ending="Restarting system with command 'bootloader'")
        self.assertEqual(self.disks["usual"].read_bytes().rstrip(b"\0"), message.ljust(832, b"\0") + b"1/2")
        cleared = (bytes(64) + b"recovery\n").ljust(832, b"\0") + b"2/3"
        self.assertEqual(self.disks["misc"].read_bytes().rstrip(b"\0"), b"\xff" * 2048 + cleared)
