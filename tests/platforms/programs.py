"""The three unpacked programs, and a folder to run them in."""

import functools
import os
import shlex
import subprocess
import tempfile
import unittest
import zipfile
from pathlib import Path

SCRIPT = "META-INF/com/google/android/updater-script"
WINE = str(Path(__file__).resolve().with_name("wine"))


class Program:
    def __init__(self, platform, name, *starter):
        (self.folder,) = Path(os.environ["UNPACKED"]).glob(f"edify-*-{platform}")
        self.platform, self.file = platform, self.folder / name
        self.command = [*starter, str(self.file)]

    def as_one_file(self):
        """For a test that can start only a file."""
        script = self.folder.with_name(f"start-{self.platform}")
        script.write_text(f'#!/bin/sh\nexec {shlex.join(self.command)} "$@"\n')
        script.chmod(0o755)
        return script


LINUX = Program("linux-x86_64", "edify")
ARM = Program("linux-aarch64", "edify", "qemu-aarch64-static")
WINDOWS = Program("windows-x86_64", "edify.exe", WINE)
ALL = [LINUX, ARM, WINDOWS]


class WineKilled(AssertionError):
    pass


def once_more_if_killed(test):
    @functools.wraps(test)
    def patient(self):
        try:
            test(self)
        except WineKilled:
            print("a signal ended Wine, so this runs once more:", self.id())
            self.setUp()
            test(self)

    return patient


class InFolder(unittest.TestCase):
    def __init_subclass__(cls):
        super().__init_subclass__()
        for name in [name for name in vars(cls) if name.startswith("test_")]:
            setattr(cls, name, once_more_if_killed(getattr(cls, name)))

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def start(self, command, status=0, **options):
        """Gives all that it prints."""
        done = subprocess.run(
            command,
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=600,
            check=False,
            **options,
        )
        said = done.stdout.decode(errors="replace")
        if done.returncode < 0 and command[0] == WINE:
            raise WineKilled(said)
        self.assertEqual(done.returncode, status, said)
        return said

    def edify(self, program, *arguments, status=0):
        return self.start([*program.command, *map(str, arguments)], status)

    def package(self, script, entries=None):
        with zipfile.ZipFile(self.folder / "update.zip", "w") as archive:
            for name, contents in {SCRIPT: script, **(entries or {})}.items():
                archive.writestr(name, contents)

    def install(self, program, script, entries=None, status=0):
        self.package(script, entries)
        return self.edify(program, "run", "update.zip", "--root", "device", status=status)

    def files(self, top="."):
        top = self.folder / top
        found = (path for path in top.rglob("*") if not path.is_dir() and ".edify" not in path.parts)
        return {path.relative_to(top).as_posix(): path.read_bytes() for path in found}
