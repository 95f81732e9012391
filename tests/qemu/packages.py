"""Packages for the tests, made with `edify pack`."""

import hashlib
import os
import random
import subprocess
import tempfile
import zipfile
from pathlib import Path

SCRIPT = "META-INF/com/google/android/updater-script"
UPDATER = "META-INF/com/google/android/update-binary"
BLOCK = 4096
WORKLOADS = Path(os.environ["WORKLOADS"])


def updater(processor, name="update-binary"):
    return Path("dist", processor, name).resolve()


def stock_updater(*texts):
    """What passes for the aarch64 updater of Android 7, built so that it holds these texts."""
    header = b"\x7fELF\2\1\1".ljust(16, b"\0") + b"\2\0\xb7\0".ljust(48, b"\0")
    return header + "\0".join(["check_first_block", *texts]).encode()


def write_zip(path, entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in entries.items():
            archive.writestr(name, data)
    return path


def entries_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(folder, source, *options, program=updater("aarch64")):
    """The source is a zip's path, or its entries."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    if isinstance(source, dict):
        source = write_zip(folder / "source.zip", source)
    command = [os.environ["EDIFY"], "pack", source, "--updater", program, "-o", folder / "packed.zip", *options]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return folder / "packed.zip"


def noise(seed, blocks):
    return random.Random(seed).randbytes(blocks * BLOCK)


def full_update(name, image, place):
    """The entries and the statement that write all of an image."""
    blocks = len(image) // BLOCK
    entries = {f"{name}.list": f"4\n{blocks}\n0\n0\nerase 2,0,{blocks}\nnew 2,0,{blocks}\n"}
    entries |= {f"{name}.new.dat": image, f"{name}.patch.dat": b""}
    arguments = f'{place}, package_extract_file("{name}.list"), "{name}.new.dat", "{name}.patch.dat"'
    return entries, f"assert(block_image_update({arguments}));\n"


def sha1(data):
    return hashlib.sha1(data.read_bytes() if isinstance(data, Path) else data).hexdigest()


def incremental_hashes():
    """The SHA-1 of the image before the incremental workload, and after it."""
    with zipfile.ZipFile(WORKLOADS / "incremental.zip") as archive:
        return archive.comment.decode().split()[1::2]
