"""Vendor functions and raw NAND, which go to the package's own updater. test_handover_updater.c stands in for that."""

import functools
import os
import subprocess
import tempfile
from pathlib import Path

from machine import HERE, PATIENCE, DeviceTest, archive, installs_in
from packages import SCRIPT, entries_of, noise, pack, sha1, updater, write_zip

UPDATER = "META-INF/com/google/android/update-binary"
ORIGINAL = UPDATER + "-original"

# Debian's arm64 kernel has no nandsim, so those tests boot its armhf one.
GUEST_32 = Path(os.environ["GUEST"]).with_name("armhf")
# UBIFS asks for its compressors only once it is loaded.
NAND_MODULES = ["nandsim", "mtdblock", "deflate", "zstd", "ubi", "ubifs"]
# 64 MiB in blocks of 128 KiB. The second block of the first partition is bad.
NANDSIM = "id_bytes=0x20,0xa2,0x00,0x15 parts=8,8 badblocks=1"
BOOT, MISC = "NAND simulator partition 0", "NAND simulator partition 1"

NAND_INIT = f"""#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/bin
mkdir -p /proc /sys /dev /tmp
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in $(cat /modules/order); do
    case $module in
        nandsim.ko) insmod /modules/$module {NANDSIM} ;;
        ubi.ko) insmod /modules/$module mtd=2 ;;
        *) insmod /modules/$module ;;
    esac
done
mkdir /dev/mtd /dev/block
mv /dev/mtd[0-9] /dev/mtd/
mv /dev/mtdblock[0-9] /dev/block/
ubimkvol /dev/ubi0 -N system -m >/dev/null
flash() {{
    unzip -p "$1" {UPDATER} >/tmp/update-binary
    chmod +x /tmp/update-binary
    /tmp/update-binary 3 5 "$1" 5>/tmp/pipe
    code=$?
    echo
    sed 's/^/@pipe /' /tmp/pipe
    echo "@exit $code"
}}
. /job
echo @done
poweroff -f
"""

VENDOR_SCRIPT = rf"""
assert(acme.echo("a]\nwipe_cache\n\"\\\xff") == "a]\nwipe_cache\n\"\\\xff");
assert(acme.echo("{"x" * 3000}") == "{"x" * 3000}");
assert(acme.store(package_extract_file("radio.img"), "/data/radio"));
delete_recursive("/tmp");
ui_print("[", acme.chat(), "]");
acme.refuse("E3005: wrong\nboard");
ui_print("too far");
"""


@functools.cache
def stand_in(compiler="aarch64-linux-gnu-gcc", *options):
    with tempfile.TemporaryDirectory() as folder:
        source = HERE / "test_handover_updater.c"
        subprocess.run([compiler, "-static", "-O", "-Wall", "-Werror", *options, source], cwd=folder, check=True)
        return Path(folder, "a.out").read_bytes()


def nand_files():
    paths = {path.stem.replace("-", "_"): path for path in (GUEST_32 / "lib/modules").rglob("*.ko")}
    ordered = {}

    def add(name):
        path = paths[name.replace("-", "_")]
        for other in filter(None, path.read_bytes().split(b"\0depends=")[1].split(b"\0")[0].decode().split(",")):
            add(other)
        ordered.setdefault(path.name, path)

    for name in NAND_MODULES:
        add(name)
    files = {f"modules/{name}": path for name, path in ordered.items()} | {"modules/order": " ".join(ordered)}
    files |= {f"bin/{name}": GUEST_32 / "usr/sbin" / name for name in ("nanddump", "ubimkvol")}
    for name in "libc.so.6", "ld-linux-armhf.so.3":
        files[f"lib/{name}"] = GUEST_32 / "lib/arm-linux-gnueabihf" / name
    return files | {"bin/busybox": GUEST_32 / "bin/busybox", "init": NAND_INIT}


def boot_with_nand(folder, job, files):
    """Gives what the console showed."""
    (folder / "initramfs").write_bytes(archive(nand_files() | files | {"job": job}))
    command = ["qemu-system-arm", "-M", "virt,highmem=off", "-m", "512", "-nic", "none", "-no-reboot"]
    command += ["-display", "none", "-monitor", "none", "-serial", "stdio"]
    command += ["-kernel", max(GUEST_32.glob("boot/vmlinuz-*")), "-initrd", folder / "initramfs"]
    command += ["-append", "console=ttyAMA0 loglevel=1 panic=-1"]
    console = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE).stdout
    return console.decode(errors="replace").replace("\r", "")


class Handover(DeviceTest):
    def test_vendor_functions(self):
        radio = noise(1, 300)
        files, touch = {}, 'write_value("x", "/data/touched");\n'
        for name, script, original in (
            ("new", VENDOR_SCRIPT, stand_in()),
            ("old", VENDOR_SCRIPT, stand_in("aarch64-linux-gnu-gcc", "-DOLD")),
            ("crash", "acme.crash()", stand_in()),
            ("lacking", touch + "acme.echo(a); acme.gone()", stand_in()),
            ("foreign", touch + "acme.echo(a)", stand_in("x86_64-linux-gnu-gcc")),
        ):
            files[f"{name}.zip"] = pack(self.folder, {SCRIPT: script, UPDATER: original, "radio.img": radio})
        job = "flash /new.zip; sha1sum /data/radio; rm /data/radio\nflash /old.zip retry; sha1sum /data/radio\n"
        job += "for name in crash lacking foreign; do flash /$name.zip; done; echo left: /data/touched* /tmp/*"
        new, old, crash, lacking, foreign, after = self.boot(job, files)

        for install in new, old:
            sent = [line for line in install.pipe if not line.startswith(("ui_print note: ", "log "))]
            prints = ["one", "two", "[]", "about to refuse", "E3005: wrong", "board"]
            expected = [f"ui_print {text}" for text in prints]
            self.assertEqual(sent, expected[:1] + ["clear_display"] + expected[1:], self.console)
            self.assertEqual((install.exit, install.pipe.count("log error: 3005")), (7, 1))
        self.assertEqual(self.console.count(f"{sha1(radio)}  /data/radio"), 2)
        self.assertIn("acme.crash(): the original updater failed: it was killed by signal 11", crash.screen)
        self.assertIn("line 2: unknown function acme.gone(), which the zip's original updater lacks", lacking.screen)
        self.assertIn("it is not a program for this processor", foreign.screen)
        self.assertEqual([crash.exit, lacking.exit, foreign.exit], [7, 6, 6])
        self.assertIn("left: /data/touched* /tmp/update-binary", after.log)

    def test_raw_nand(self):
        kernel = noise(2, 96)
        script = f"""
            assert(write_raw_image(package_extract_file("boot.img"), "{BOOT}") == "{BOOT}");
            assert(write_raw_image(package_extract_file("boot.img"), "{MISC}"), format("yaffs2", "MTD", "{MISC}"));
            assert(mount("ubifs", "UBI", "system", "/system") == "/system");
            assert(package_extract_dir("system", "/system"));
            unmount("/system");
            assert(!write_raw_image(package_extract_file("boot.img"), "nosuch"));
        """
        entries = {SCRIPT: script, UPDATER: stand_in("arm-linux-gnueabihf-gcc"), "boot.img": kernel, "system/a": "ours"}
        package = pack(self.folder, entries, program=updater("armv7"))
        without = {name: data for name, data in entries_of(package).items() if name in (SCRIPT, UPDATER, "boot.img")}
        files = {"rom.zip": package, "without.zip": write_zip(self.folder / "without.zip", without)}
        job = f"""
            flash /without.zip
            flash /rom.zip
            for part in 0 1; do nanddump -q --bb=skipbad /dev/mtd/mtd$part | head -c {len(kernel)} | sha1sum; done
            mount -t ubifs ubi0:system /system && echo "read: $(cat /system/a)"
        """
        console = boot_with_nand(self.folder, job, files)
        self.assertIn("@done", console)
        without, install, after = installs_in(console.splitlines())

        self.assertIn(ORIGINAL, entries_of(package))
        self.assertEqual(without.exit, 7)
        self.assertIn("raw NAND", without.screen)
        self.assert_succeeded(install)
        self.assertIn('in the original updater, which said: no mtd partition named "nosuch"', install.screen)
        erased = b"\xff" * len(kernel)
        self.assertEqual(after.log[:3], [f"{sha1(kernel)}  -", f"{sha1(erased)}  -", "read: ours"], console)
