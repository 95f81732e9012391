"""Block updates onto a block device."""

import subprocess
import zipfile

from machine import FSTAB, MIB, DeviceTest
from packages import BLOCK, SCRIPT, WORKLOADS, entries_of, full_update, noise, pack, sha1, updater

SYSTEM = '"/dev/block/by-name/system"'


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
        old = noise(1, 300)
        self.disk("system").write_bytes(old)
        entries, statement = full_update("system", b"", SYSTEM)
        entries["system.list"] = f"4\n200\n1\n200\nmove {sha1(old[: 200 * BLOCK])} 2,100,300 200 2,0,200\n"
        install, _ = self.boot(
            "PERMISSIVE=1 flash /rom.zip", {"rom.zip": pack(self.folder, entries | {SCRIPT: statement})}
        )
        self.assert_succeeded(install)
        self.assertIn("/cache is only in memory", install.screen)
        self.assertEqual(sha1(self.disks["system"]), sha1(old[: 100 * BLOCK] + old[: 200 * BLOCK]))

    def test_zstd_data_past_4_gib_on_armv7(self):
        image = noise(1, 1100) + bytes(1100 * BLOCK)
        entries, statement = full_update("system", image, SYSTEM)
        packed = pack(self.folder, entries | {SCRIPT: statement}, "--zstd", program=updater("armv7"))
        data = self.folder / "data"
        data.mkdir()
        with open(data / "huge.zip", "wb") as file:
            file.seek(4100 * MIB)
            with zipfile.ZipFile(file, "w") as huge:
                for name, contents in entries_of(packed).items():
                    huge.writestr(name, contents)
        self.disk("system", len(image))
        subprocess.run(
            ["mke2fs", "-q", "-t", "ext4", "-b", "4096", "-d", data, self.disk("userdata", 64 * MIB)], check=True
        )
        job = "mount /dev/block/by-name/userdata /data; recovery /updater /data/huge.zip"
        install, _ = self.boot(job, {"updater": updater("armv7")})
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.disks["system"]), sha1(image))
