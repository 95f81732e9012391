"""What `edify make` writes, flashed: the walk of docs/round-trip.md, and a package of its own."""

import os
import re
import subprocess
from pathlib import Path

from android import super_empty
from logical import FIRST_UPDATE, LogicalTest
from machine import HERE, MIB
from packages import BLOCK, SCRIPT, UPDATER, entries_of, noise, sha1, updater, write_zip

DEVICE = {"prop.default": "ro.product.device=kettle"}
SIZE = 64 * MIB


def rom(images, boot):
    """The entries of a full LineageOS package that checks what it has written."""
    entries = {"empty.img": super_empty({"super": SIZE}), "boot.img": boot, UPDATER: updater("aarch64").read_bytes()}
    script, operations = 'assert(getprop("ro.product.device") == "kettle");\n' + FIRST_UPDATE, "remove_all_groups\n"
    operations += f"add_group main {SIZE - 4 * MIB}\n"
    for name, image in images.items():
        blocks, place = len(image) // BLOCK, f'map_partition("{name}")'
        operations += f"add {name} main\nresize {name} {len(image)}\n"
        entries[f"{name}.transfer.list"] = f"4\n{blocks}\n0\n0\nnew 2,0,{blocks}\n"
        entries[f"{name}.new.dat.br"] = subprocess.check_output(["brotli", "-q", "1"], input=image)
        entries[f"{name}.patch.dat"] = b""
        script += f"""
            block_image_update({place}, package_extract_file("{name}.transfer.list"),
                "{name}.new.dat.br", "{name}.patch.dat") || abort("E1001: Failed to update {name} image.");
            assert(range_sha1({place}, "2,0,{blocks}") == "{sha1(image)}");
        """
    script += 'package_extract_file("boot.img", "/dev/block/by-name/boot");\n'
    return entries | {"ops": operations, SCRIPT: script}


class RoundTrip(LogicalTest):
    def shell(self, commands):
        path = f"{Path(os.environ['EDIFY']).resolve().parent}:{os.environ['PATH']}"
        command = ["sh", "-ec", commands]
        result = subprocess.run(command, cwd=self.folder, env={"PATH": path}, capture_output=True, text=True)
        self.assertEqual(result.returncode, 0, result.stderr)

    def write(self, files):
        for name, data in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_bytes(data)

    def assert_signed(self, name):
        """By OpenSSL, since the stand-in for recovery checks no signature."""
        data = (self.folder / name).read_bytes()
        block, comment = int.from_bytes(data[-6:-4], "little"), int.from_bytes(data[-2:], "little")
        self.write({"signed": data[: -comment - 2], "block": data[-block:-6]})
        self.shell("openssl cms -verify -binary -inform DER -in block -content signed -CAfile cert.pem -out /dev/null")

    def test_the_walk_in_the_manual(self):
        # More than one of the pieces that make compresses at once.
        framework, vendor, boot = noise("framework", 100) * 45, noise("vendor", 50), noise("boot", 9)
        self.write({"tree/system/framework.jar": framework, "tree/system/app/Jelly/Jelly.apk": b"a browser"})
        self.shell("mke2fs -q -t ext4 -b 4096 -O ^has_journal -d tree old.img 24M")
        old = rom({"system": (self.folder / "old.img").read_bytes(), "vendor": vendor}, boot)
        write_zip(self.folder / "rom.zip", old)
        self.shell("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=me -keyout key.pem -out cert.pem")

        (walk,) = re.findall(r"```sh\n(.*?)```", (HERE / "../../docs/round-trip.md").read_text(), re.DOTALL)
        self.assertEqual(len(walk.splitlines()), 3)
        self.shell(walk)
        self.assert_signed("new.zip")
        # Android's updater has this decoder.
        subprocess.run(["brotli", "-t"], input=entries_of(self.folder / "new.zip")["system.new.dat.br"], check=True)

        self.disk("super", SIZE)
        self.disk("boot", MIB)
        job = "flash /new.zip; mount -t ext4 -o ro /dev/block/mapper/system /system; find /system -type f"
        install, after = self.boot(job, DEVICE | {"new.zip": self.folder / "new.zip"})
        self.assert_succeeded(install)
        self.assertEqual([line for line in after.log if line.startswith("/")], ["/system/system/framework.jar"])
        self.assertEqual(sha1(self.contents("system")), sha1(self.folder / "images/system.img"))
        self.assertEqual((self.contents("vendor"), self.disks["boot"].read_bytes()[: len(boot)]), (vendor, boot))

    def test_a_package_of_its_own(self):
        # The old partitions hold noise, so the zeros must be written.
        images = {"system": noise(1, 20) + bytes(2000 * BLOCK) + noise(2, 3), "vendor": noise(3, 7)}
        self.write({"old.img": subprocess.check_output(HERE / "../round_trip/scattered_super.py")})
        self.write({f"new/{name}.img": image for name, image in (images | {"boot": b"kernel"}).items()})
        self.write({"updater": updater("aarch64").read_bytes()})
        self.shell("edify make new --super-empty old.img --device kettle --updater updater -o new.zip")

        self.disk("super", image=self.folder / "old.img")
        self.disk("boot", MIB)
        job = "flash /new.zip; sha1sum /dev/block/mapper/system"
        install, after = self.boot(job, DEVICE | {"new.zip": self.folder / "new.zip"})
        self.assert_succeeded(install)
        self.assertIn(sha1(images["system"]), after.log[0])
        self.assertEqual(self.disks["boot"].read_bytes()[:7], b"kernel\0")
        self.shell("edify super unpack super.img --out back")
        for name, image in (images | {"odm": b""}).items():
            self.assertEqual(sha1(self.folder / f"back/{name}.img"), sha1(image), name)
