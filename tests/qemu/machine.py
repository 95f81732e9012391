"""An arm64 machine in QEMU that stands in for a phone in recovery."""

import functools
import os
import shutil
import subprocess
import tempfile
import threading
import unittest
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
# Debian's arm64 packages, which tests/qemu/run has unpacked.
GUEST = Path(os.environ["GUEST"])
MIB = 1 << 20
MODULES = ["virtio_mmio", "virtio_blk", "crc32c_generic", "crc32_generic", "ext4", "f2fs", "dm-mod", "dm-flakey"]
PROGRAMS = {"mke2fs": "mke2fs", "tune2fs": "tune2fs", "mkfs.f2fs": "make_f2fs", "dmsetup": "dmsetup"}
LIBRARIES = ["ld-linux-aarch64", "libc", "libext2fs", "libe2p", "libcom_err", "libblkid", "libuuid"]
LIBRARIES += ["libdevmapper", "libm", "libpcre2-8", "libselinux", "libudev"]
FSTAB = {"etc/recovery.fstab": "/dev/block/by-name/cache /cache ext4 noatime,nosuid,nodev wait\n"}
# Only so that a machine that hangs fails its test.
PATIENCE = 900


@dataclass
class Install:
    """What one run of the updater sent and printed."""

    pipe: list = field(default_factory=list)
    log: list = field(default_factory=list)
    exit: int | None = None

    @property
    def screen(self):
        return "\n".join(line.removeprefix("ui_print ") for line in self.pipe if line.startswith("ui_print"))


def archive(files):
    """An initramfs. A file is bytes, text or a path to copy, and all can be run."""
    folders = sorted({str(folder) for name in files for folder in Path(name).parents} - {"."})
    entries = [(name, 0o40755, b"") for name in folders] + [(name, 0o100755, data) for name, data in files.items()]
    packed = bytearray()
    for number, (name, mode, data) in enumerate(entries + [("TRAILER!!!", 0, b"")]):
        data = data.read_bytes() if isinstance(data, Path) else data.encode() if isinstance(data, str) else data
        fields = [number + 1, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0]
        for part in b"070701" + b"".join(b"%08x" % value for value in fields) + name.encode() + b"\0", data:
            packed += part + bytes(-len(part) % 4)
    return packed


def modules():
    """The modules, each after those that it needs."""
    paths = {path.stem.replace("-", "_"): path for path in (GUEST / "lib/modules").rglob("*.ko")}
    ordered = {}

    def add(name):
        path = paths[name.replace("-", "_")]
        needed = path.read_bytes().split(b"\0depends=")[1].split(b"\0")[0].decode()
        for other in filter(None, needed.split(",")):
            add(other)
        ordered.setdefault(path.name, path)

    for name in MODULES:
        add(name)
    return {f"modules/{name}": path for name, path in ordered.items()} | {"modules/order": " ".join(ordered)}


@functools.cache
def recovery_files():
    files = {}
    for name in "recovery", "services":
        with tempfile.TemporaryDirectory() as folder:
            command = ["aarch64-linux-gnu-gcc", "-static", "-O", "-Wall", "-Werror", HERE / f"{name}.c", "-o", name]
            subprocess.run(command, cwd=folder, check=True)
            files[f"bin/{name}"] = Path(folder, name).read_bytes()
    files |= {"init": HERE / "init", "bin/busybox": GUEST / "bin/busybox", "etc/mke2fs.conf": GUEST / "etc/mke2fs.conf"}
    files |= {f"system/bin/{name}": GUEST / "sbin" / source for source, name in PROGRAMS.items()}
    for name in LIBRARIES:
        path = min(GUEST.glob(f"**/aarch64-linux-gnu/{name}.so.*"))
        files[f"lib/{path.name}"] = path
    return files | modules()


def installs_in(lines):
    installs = [Install()]
    for line in lines:
        if line.startswith("@exit "):
            installs[-1].exit = int(line.split()[1])
            installs.append(Install())
        elif line.startswith("@pipe "):
            installs[-1].pipe.append(line.removeprefix("@pipe "))
        else:
            installs[-1].log.append(line)
    return installs


class DeviceTest(unittest.TestCase):
    """Each test has a scratch folder, and disks that keep their contents from one boot to the next."""

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.disks = {}

    def disk(self, name, size=None, image=None, ext4=False):
        path = self.disks[name] = self.folder / f"{name}.img"
        shutil.copyfile(image, path) if image else path.touch()
        if size:
            os.truncate(path, size)
        if ext4:
            subprocess.run(["mke2fs", "-q", "-t", "ext4", path], check=True)
        return path

    def boot(self, job, files, ending="@done", memory=1024):
        """Runs the shell commands, and gives an Install for each run of the updater, and one for what came after."""
        (self.folder / "initramfs").write_bytes(archive(recovery_files() | files | {"job": job}))
        command = ["qemu-system-aarch64", "-M", "virt", "-cpu", "cortex-a57", "-smp", "2", "-nic", "none"]
        command += ["-m", str(memory), "-display", "none", "-monitor", "none", "-serial", "stdio", "-no-reboot"]
        command += ["-kernel", max(GUEST.glob("boot/vmlinuz-*")), "-initrd", self.folder / "initramfs"]
        command += ["-append", "console=ttyAMA0 loglevel=1 panic=-1 cryptomgr.notests"]
        for name, path in self.disks.items():
            command += ["-drive", f"file={path},format=raw,if=none,id={name},discard=unmap"]
            command += ["-device", f"virtio-blk-device,drive={name},serial={name}"]
        lines = []
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as machine:
            watchdog = threading.Timer(PATIENCE, machine.kill)
            watchdog.start()
            for line in machine.stdout:
                lines.append(line.decode(errors="replace").rstrip("\r\n"))
                if lines[-1] == "@cut":
                    machine.kill()
            watchdog.cancel()
        self.console = "\n".join(lines)
        self.assertIn(ending, self.console)
        return installs_in(lines)

    def assert_succeeded(self, install):
        self.assertEqual(install.exit, 0, "\n".join(install.log + install.pipe))
