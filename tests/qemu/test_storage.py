"""Discards, storage that loses writes, a full cache, and little memory."""

from machine import FSTAB, MIB, DeviceTest
from packages import BLOCK, SCRIPT, UPDATER, noise, pack, sha1, stock_updater, updater, write_zip
from patches import bsdiff, large_apk

ERASE, WIPE = "BLKDISCARD ioctl failed", "Discard failed"
ERASING = {
    "list": "4\n0\n0\n0\nerase 2,0,256\n",
    "new.dat": "",
    "patch.dat": "",
    SCRIPT: """
        assert(block_image_update("/dev/block/by-name/system", package_extract_file("list"), "new.dat", "patch.dat"));
        wipe_block_device("/dev/block/by-name/system", 8192);
        assert(format("ext4", "EMMC", "system", "0", "/system"));
        assert(mount("ext4", "EMMC", "system", "/system"), package_extract_dir("files", "/system"));
        unmount("/system");
    """,
    "files/a": "a",
}


def patching(place, old, new):
    images = [f'"EMMC:{place}:{len(image)}:{sha1(image)}"' for image in (new, old)]
    script = f'assert(patch_partition({images[0]}, {images[1]}, package_extract_file("boot.p")))'
    return {SCRIPT: script, "boot.p": bsdiff(len(old) - BLOCK, new[-BLOCK:])}


class Storage(DeviceTest):
    def test_discards_follow_the_packages_updater_and_the_kernel(self):
        self.disk("system", 8 * MIB)
        files = {
            "suppressed.zip": pack(self.folder, ERASING | {UPDATER: stock_updater()}),
            "retries.zip": pack(self.folder, ERASING | {UPDATER: stock_updater(ERASE)}),
            "usual.zip": pack(self.folder, ERASING | {UPDATER: stock_updater(ERASE, WIPE)}),
            "armv7.zip": pack(self.folder, ERASING, program=updater("armv7")),
        }
        runs = ["flash /suppressed.zip", "flash /retries.zip", "OLD_KERNEL=1 flash /usual.zip"]
        runs += ["OLD_KERNEL=1 flash /armv7.zip", "flash /usual.zip"]
        first, *others = self.boot("".join(f"{run}; awk '{{print $12}}' /sys/block/vda/stat\n" for run in runs), files)
        for install in first, *others[:-1]:
            self.assert_succeeded(install)
            self.assertNotIn("wipe_block_device", install.screen)
        self.assertEqual([int(after.log[0]) > 0 for after in others], [False, False, False, False, True])

    def test_a_patch_is_read_back_and_frees_the_cache(self):
        old, new = noise(1, 256), noise(1, 255) + noise(2, 1)
        self.disk("boot").write_bytes(old)
        self.disk("cache", 8 * MIB, ext4=True)
        files = FSTAB | {"rom.zip": pack(self.folder, patching("/dev/block/mapper/boot", old, new))}
        job = """
            mount /dev/block/by-name/cache /cache; mkdir /cache/recovery; cp /rom.zip /cache
            for log in last_log last_log.1; do head -c 1500000 /dev/urandom >/cache/recovery/$log; done
            cat /dev/urandom >/cache/recovery/kept 2>/dev/null; truncate -s -100000 /cache/recovery/kept; sync
            dm() { /system/bin/dmsetup --noudevsync "$@"; }
            dm create boot --table '0 2048 flakey /dev/block/by-name/boot 0 0 9999 1 drop_writes'
            until [ -e /dev/block/mapper/boot ]; do usleep 100000; done
            flash /cache/rom.zip; cd /cache; echo *.zip recovery/[kl]* recovery/edify/*
            dm load boot --table '0 2048 linear /dev/block/by-name/boot 0'; dm resume boot
            flash /cache/rom.zip; echo recovery/edify/*
        """
        lost, sound, after = self.boot(job, files)
        self.assertRegex(lost.screen, f"reads back differently from byte {255 * BLOCK} on")
        self.assertRegex(sound.log[0], r"^rom.zip recovery/kept recovery/last_log recovery/edify/\w+\.saved$")
        self.assert_succeeded(sound)
        self.assertEqual((after.log[0], sha1(self.disks["boot"])), ("recovery/edify/*", sha1(new)))

    def test_a_file_on_a_full_partition_with_a_cache_that_takes_no_label(self):
        old, new = noise(1, 1000), noise(1, 999) + noise(2, 1)
        self.disk("system", 8 * MIB, ext4=True)
        script = f"""
            mount("ext4", "EMMC", "system", "/system");
            package_extract_file("old", "/system/a");
            set_metadata("/system/a", "selabel", "u:object_r:a:s0", "capabilities", 0x2000);
            assert(apply_patch("/system/a", "-", "{sha1(new)}", {len(new)}, "{sha1(old)}", package_extract_file("p")));
        """
        package = pack(self.folder, {SCRIPT: script, "old": old, "p": bsdiff(999 * BLOCK, new[-BLOCK:])})
        install, after = self.boot(
            "mount -t ramfs none /cache; flash /rom.zip; sha1sum /system/a", {"rom.zip": package}
        )
        self.assert_succeeded(install)
        self.assertIn(sha1(new), after.log[0])

    def test_an_incremental_with_a_100_mb_apk_in_512_mib(self):
        old, new, patch = large_apk()
        self.assertGreater(len(old), 100_000_000)
        self.disk("system").write_bytes(old)
        self.disk("cache", 160 * MIB, ext4=True)
        blocks = len(old) // BLOCK
        command = f"imgdiff 0 {len(patch)} {sha1(old)} {sha1(new)} 2,0,{blocks} {blocks} 2,0,{blocks}"
        arguments = '"/dev/block/by-name/system", package_extract_file("list"), "new.dat", "patch.dat"'
        entries = {"list": f"4\n{blocks}\n1\n{blocks}\n{command}\n", "new.dat": "", "patch.dat": patch}
        entries[SCRIPT] = f"assert(block_image_verify({arguments}), block_image_update({arguments}))"
        install, _ = self.boot("flash /rom.zip", FSTAB | {"rom.zip": pack(self.folder, entries)}, memory=512)
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.disks["system"]), sha1(new))

    def test_a_script_that_512_mib_cannot_hold(self):
        script = 'write_value("x", "/tmp/touched");' + "a;" * (31 * MIB)
        package = write_zip(self.folder / "rom.zip", {SCRIPT: script, UPDATER: updater("aarch64").read_bytes()})
        install, after = self.boot("flash /rom.zip; echo /tmp/*", {"rom.zip": package}, memory=512)
        self.assertRegex(install.screen, r"updater-script needs about \d+ MiB of memory, and \d+ MiB are free")
        self.assertEqual((install.exit, after.log[0]), (6, "/tmp/update-binary"))
