"""What an enforcing policy and a slow ueventd leave to an updater."""

from android import property_area
from logical import LogicalTest, full_package
from machine import MIB
from packages import BLOCK, SCRIPT, full_update, noise, pack, sha1, updater

BUILD, DEFAULT = "u:object_r:build_prop:s0", "u:object_r:default_prop:s0"


def remapping(image):
    """Writes by the link's name, right after another mapping has gone."""
    entries = full_package(8 * MIB, {}, f"add system main\nresize system {len(image)}\nadd odm main\nresize odm 4096\n")
    more, statement = full_update("system", image, '"/dev/block/mapper/system"')
    entries[SCRIPT] += 'assert(map_partition("odm"), unmap_partition("odm"), map_partition("system"));' + statement
    return entries | more


class Policy(LogicalTest):
    def test_ueventd_is_slow_and_dev_block_is_not_ours(self):
        self.disk("super", 8 * MIB)
        files = {"rom.zip": pack(self.folder, remapping(noise(1, 8)), program=updater("armv7")), "ueventd": "1200"}
        install, _ = self.boot("flash /rom.zip", files)
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.contents("system")), sha1(noise(1, 8)))

    def test_ueventd_comes_after_we_have_done_its_work(self):
        self.disk("super", 8 * MIB)
        entries = remapping(noise(2, 8))
        # The node must outlast ueventd's late removal of the one before it.
        stays = "for i in $(seq 40); do [ -e /dev/block/mapper/system ] || exit 1; usleep 150000; done"
        entries[SCRIPT] += f'assert(run_program("/bin/sh", "-c", "{stays}") == "0");'
        install, _ = self.boot(
            "PERMISSIVE=1 flash /rom.zip", {"rom.zip": pack(self.folder, entries), "ueventd": "1200"}
        )
        self.assert_succeeded(install)
        self.assertEqual(sha1(self.contents("system")), sha1(noise(2, 8)))

    def test_the_table_stays_when_what_follows_cannot_work(self):
        self.disk("super", 8 * MIB)
        first, second = full_package(8 * MIB, {"system": noise(1, 8)}), full_package(8 * MIB, {"vendor": noise(2, 8)})
        files = {
            "first.zip": pack(self.folder, first),
            "second.zip": pack(self.folder, second),
            "tight.zip": pack(self.folder, second | {"ops": second["ops"] + f"resize vendor {7 * BLOCK}"}),
        }
        job = "flash /first.zip; flash /tight.zip; rm /dev/device-mapper; flash /second.zip"
        installed, tight, without_mapper, _ = self.boot(job, files)
        self.assert_succeeded(installed)
        self.assertRegex(tight.screen, f"vendor.list needs {8 * BLOCK} bytes, and vendor would have {7 * BLOCK}")
        self.assertIn("the recovery has no device-mapper", without_mapper.screen)
        self.assertEqual(list(self.table()[1]), ["system"])
        self.assertEqual(sha1(self.contents("system")), sha1(noise(1, 8)))

    def test_properties_in_a_folder_that_cannot_be_listed(self):
        script = 'ui_print(getprop("ro.product.device"), ",", getprop("ro.other"))'
        files = {
            "rom.zip": pack(self.folder, {SCRIPT: script}),
            f"properties/{BUILD}": property_area({"ro.product.device": "lynx"}),
            f"properties/{DEFAULT}": property_area({"ro.other": "default"}),
            "properties/property_info": f"\1\0\0\0\1\0\0\0{BUILD}\0\0\0\0{DEFAULT}\0\0u:object_r:absent:s0\0",
            "lists/plat_property_contexts": f"ro.product. {BUILD}\n",
        }
        job = "flash /rom.zip; rm /dev/__properties__/property_info; mv /lists/* /; flash /rom.zip"
        for install in self.boot(job, files)[:2]:
            self.assertIn("lynx,default", install.screen.splitlines())
