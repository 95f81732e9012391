"""Each archive does the main jobs with nothing beside it."""

import hashlib
import os
import shutil
import struct
import zipfile
from pathlib import Path

from programs import ALL, ARM, LINUX, SCRIPT, InFolder

UPDATER = "META-INF/com/google/android/update-binary"
MACHINES = {"aarch64": (2, 183), "armv7": (1, 40), "x86_64": (2, 62)}


def elf_header(processor):
    width, machine = MACHINES[processor]
    return struct.pack("<4sBBB9xHH", b"\x7fELF", width, 1, 1, 2, machine).ljust(64, b"\0")


class Archives(InFolder):
    def test_each_has_its_parts(self):
        for program in ALL:
            for name in [
                "README.md",
                "docs/install.md",
                "completions/edify.bash",
                "completions/edify.ps1",
                "notices/rust.html",
            ]:
                self.assertGreater((program.folder / name).stat().st_size, 1000, name)
            crates = (program.folder / "notices/crates.txt").read_text()
            for text in ["Jean-loup Gailly", "Meta Platforms", "Dropbox", "clap "]:
                self.assertIn(text, crates)
            for processor, (_, machine) in MACHINES.items():
                updater = program.folder / "updaters" / processor / "update-binary"
                self.assertEqual(updater.read_bytes()[18], machine)

    def test_the_linux_programs_need_no_library(self):
        for file in [LINUX.file, ARM.file, *LINUX.folder.glob("updaters/*/*")]:
            headers = self.start(["readelf", "--program-headers", "--dynamic", file])
            self.assertRegex(headers, "LOAD")
            self.assertNotRegex(headers, "INTERP|NEEDED")

    def test_each_runs_the_example(self):
        for program in ALL:
            said = self.edify(program, "run", program.folder / "examples/hello", "--root", program.platform)
            self.assertIn("Installed version", said)
            said = self.edify(program, "eval", 'read_file("/system/bin/hi")', "--root", program.platform)
            self.assertIn("Hello from", said)

    def test_each_applies_a_rom(self):
        workloads = Path(os.environ["WORKLOADS"])
        sums = []
        for program in ALL:
            self.edify(program, "apply", workloads / "rom.zip", "--out", "out")
            sums.append({name: hashlib.sha1(image).hexdigest() for name, image in self.files("out").items()})
            shutil.rmtree(self.folder / "out")
        self.assertGreaterEqual(len(sums[0]), 5)
        self.assertEqual(sums, [sums[0]] * 3)

    def test_each_packs_and_makes_the_same_zip_with_the_updater_beside_it(self):
        files = {
            SCRIPT: b'ui_print("a");\r\n',
            "syst\u00e8me/\u65e5\u672c/" + "x" * 200 + "/" + "y" * 200: b"text " * 999,
        }
        for name, contents in {**{f"rom/{name}": it for name, it in files.items()}, "boot.img": b"kernel"}.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_bytes(contents)
        for command in [["pack", "rom"], ["make", "boot.img", "--device", "a"]]:
            for program in ALL:
                self.assertIn("taken to be arm64", self.edify(program, *command, "-o", f"{program.platform}.zip"))
            zips = {(self.folder / f"{program.platform}.zip").read_bytes() for program in ALL}
            self.assertEqual(len(zips), 1)
            self.assert_has_updater("linux-x86_64.zip", "aarch64")

    def test_the_processor_is_that_of_the_zip_or_of_the_option(self):
        self.package('ui_print("a");', {UPDATER: elf_header("armv7")})
        for program in ALL:
            self.edify(program, "pack", "update.zip", "-o", "new.zip")
            self.assert_has_updater("new.zip", "armv7")
            self.edify(program, "pack", "update.zip", "--abi", "x86_64", "-o", "new.zip")
            self.assert_has_updater("new.zip", "x86_64")

    def test_a_program_without_updaters_gives_advice_that_works(self):
        shutil.copy(LINUX.file, self.folder)
        self.package('ui_print("a");')
        pack = ["./edify", "pack", "update.zip", "-o", "new.zip"]
        self.assertIn(f"copy the folder `updaters` from any of edify's archives to {self.folder}", self.start(pack, 2))
        shutil.copytree(ARM.folder / "updaters", self.folder / "updaters")
        self.start(pack)

    def assert_has_updater(self, name, processor):
        with zipfile.ZipFile(self.folder / name) as archive:
            self.assertEqual(
                archive.read(UPDATER), (LINUX.folder / "updaters" / processor / "update-binary").read_bytes()
            )
