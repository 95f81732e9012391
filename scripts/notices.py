#!/usr/bin/env python3
"""Prints the licences of the crates that are built into the programs for the given targets."""

import json
import re
import subprocess
import sys
from pathlib import Path

NOTICE = re.compile(r"(?i)licen[cs]e|copying|copyright|notice|unlicense")
# The C libraries inside crates, each under the licence that we take it by.
BUNDLED = {"liblzma-sys": "xz/COPYING.0BSD", "libz-sys": "src/zlib/LICENSE", "zstd-sys": "zstd/LICENSE"}


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def linked(targets: list[str]) -> set[tuple[str, str]]:
    """Each crate's name and version."""
    options = [f"--target={target}" for target in targets]
    lines = cargo("tree", "--edges=normal,no-proc-macro", "--prefix=none", *options).splitlines()
    return {(words[0], words[1].removeprefix("v")) for words in map(str.split, lines) if words}


def notices_in(name: str, folder: Path) -> list[Path]:
    own = sorted(path for path in folder.iterdir() if NOTICE.match(path.name) and path.is_file())
    return own + [folder / BUNDLED[name]] if name in BUNDLED else own


def main() -> None:
    wanted = linked(sys.argv[1:])
    packages = json.loads(cargo("metadata", "--format-version=1"))["packages"]
    packages = [
        package for package in packages if package["source"] and (package["name"], package["version"]) in wanted
    ]
    files = {package["id"]: notices_in(package["name"], Path(package["manifest_path"]).parent) for package in packages}
    users: dict[str, list[str]] = {}
    for package in packages:
        # A crate without the file has that of its repository's other crates.
        siblings = (files[other["id"]] for other in packages if other["repository"] == package["repository"])
        found = files[package["id"]] or next(filter(None, siblings), [])
        if not found:
            sys.exit(f"error: {package['name']} has no licence file")
        for path in found:
            text = path.read_text(errors="replace").strip()
            users.setdefault(text, []).append(f"{package['name']} {package['version']} ({package['license']})")
    for text, crates in users.items():
        print("=" * 100, *crates, "=" * 100, "", text, "", sep="\n")


if __name__ == "__main__":
    main()
