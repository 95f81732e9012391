"""Block updates onto a block device."""

import io
import os
import subprocess
import zipfile

from machine import MIB, DeviceTest
from packages import BLOCK, SCRIPT, WORKLOADS, entries_of, full_update, incremental_hashes, noise, pack, sha1, updater

FSTAB = {"etc/recovery.fstab": "/dev/block/by-name/cache /cache ext4 noatime,nosuid,nodev wait\n"}
SYSTEM = '"/dev/block/by-name/system"'


class Holes(io.FileIO):
    """Leaves a hole for each MiB of zeros."""

    def write(self, data):
        return super().write(data) if data != bytes(MIB) else self.seek(MIB, os.SEEK_CUR) and MIB


class Blocks(DeviceTest):
    def test_full_update_from_a_block_map(self):
        source = WORKLOADS / "source.img"
        self.disk("system", source.stat().st_size)
        self.disk("cache", 16 * MIB, ext4=True)
        package = pack(self.folder, WORKLOADS / "full.zip").read_bytes()
        # The zip's second half lies before its first.
        blocks = -(-len(package) // BLOCK)
        half, padded = blocks // 2, package.ljust(blocks * BLOCK, b"?")
        self.disk("userdata").write_bytes(padded[half * BLOCK :] + noise(1, 3) + padded[: half * BLOCK])
        ranges = f"{blocks - half + 3} {blocks + 3}\n0 {blocks - half}\n"
        files = {
            "block.map": f"/dev/block/by-name/userdata\n{len(package)} {BLOCK}\n2\n{ranges}",
            "updater": updater("aarch64"),
        }
        install, after = self.boot("recovery /updater @/block.map; grep -c /cache /proc/mounts", files | FSTAB)
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.disks["system"]), sha1(source))
        self.assertNotIn("only in memory", install.screen)
        self.assertEqual(after.log[0], "0", "the cache is left as it was found")

    def test_incremental_update_without_a_cache_partition(self):
        self.disk("system", image=WORKLOADS / "source.img")
        files = {"rom.zip": pack(self.folder, WORKLOADS / "incremental.zip")}
        install, _ = self.boot("PERMISSIVE=1 flash /rom.zip", files)
        self.assert_succeeded(install)
        self.assertIn("/cache is only in memory", install.screen)
        self.assertEqual(sha1(self.disks["system"]), incremental_hashes()[1])

    def test_incremental_update_through_two_power_cuts(self):
        system = self.disk("system", image=WORKLOADS / "source.img")
        self.disk("cache", 128 * MIB, ext4=True)
        files, seen = FSTAB | {"rom.zip": pack(self.folder, WORKLOADS / "incremental.zip")}, incremental_hashes()
        for job in (
            "CUT_AT=0.4 flash /rom.zip",
            "mount /dev/block/by-name/cache /cache; CUT_AT=0.8 flash /rom.zip retry",
        ):
            self.boot(job, files, ending="@cut")
            self.assertNotIn(sha1(system), seen, "the cut came in mid-update")
            seen.append(sha1(system))
        install, _ = self.boot("flash /rom.zip", files)
        self.assert_succeeded(install)
        self.assertEqual(sha1(system), incremental_hashes()[1])

    def test_zstd_data_past_4_gib_on_armv7(self):
        image = noise(1, 1100) + bytes(1100 * BLOCK)
        entries, statement = full_update("system", image, SYSTEM)
        packed = pack(self.folder, entries | {SCRIPT: statement}, "--zstd", program=updater("armv7"))
        data = self.folder / "data"
        data.mkdir()
        with Holes(data / "huge.zip", "w") as file, zipfile.ZipFile(file, "w") as huge:
            with huge.open("padding", "w", force_zip64=True) as padding:
                for _ in range(4100):
                    padding.write(bytes(MIB))
            for name, contents in entries_of(packed).items():
                huge.writestr(name, contents)
        self.disk("system", len(image))
        subprocess.run(
            ["mke2fs", "-q", "-t", "ext4", "-b", "4096", "-d", data, self.disk("userdata", 64 * MIB)], check=True
        )
        job = "mkdir /data; mount /dev/block/by-name/userdata /data; recovery /updater /data/huge.zip"
        install, _ = self.boot(job, {"updater": updater("armv7")})
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.disks["system"]), sha1(image))
