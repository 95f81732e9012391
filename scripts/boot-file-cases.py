#!/usr/bin/env python3
"""Runs the recorded config.fs and init.rc cases, and compiles the generated headers.

Usage: boot-file-cases.py EDIFY SHARED
"""

import csv
import json
import re
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Case = TypeVar("Case")

EDIFY, SHARED = (Path(argument).resolve() for argument in sys.argv[1:3])
TABLES = ["fs_config_files", "fs_config_dirs", "passwd", "group"]

# Where Android 15's result is an accident, edify takes the input. These are the first record's mode and mask.
QUIRKS = {
    "bad-aid-c-octal": None,
    "bad-caps-c-octal": (0o755, 0o455),
    "bad-caps-number-and-name": (0o755, 1 | 1 << 13),
    "bad-mode-long": (0o4755, 0),
    "ok-caps-repeated": (0o755, 1 << 13),
}

# Writes both arrays of the C table as binary records.
PRINT_RECORDS = r"""
#include <stdio.h>
#include <string.h>
#include "android_filesystem_config.h"

void put(const struct fs_path_config *rule, size_t count) {
    static const char zeros[8];
    for (; count > 0; count--, rule++) {
        size_t length = strlen(rule->prefix), padding = 8 - length % 8;
        uint16_t head[] = { 16 + length + padding, rule->mode, rule->uid, rule->gid };
        fwrite(head, 2, 4, stdout);
        fwrite(&rule->capabilities, 8, 1, stdout);
        fputs(rule->prefix, stdout);
        fwrite(zeros, 1, padding, stdout);
    }
}

int main(void) {
#ifndef NO_ANDROID_FILESYSTEM_CONFIG_DEVICE_FILES
    put(android_device_files, sizeof android_device_files / sizeof *android_device_files);
#endif
#ifndef NO_ANDROID_FILESYSTEM_CONFIG_DEVICE_DIRS
    put(android_device_dirs, sizeof android_device_dirs / sizeof *android_device_dirs);
#endif
    return 0;
}
"""


class Mismatch(Exception):
    pass


def expect(what: str, actual: object, wanted: object) -> None:
    if actual != wanted:
        raise Mismatch(f"{what}: got {actual!r}, wanted {wanted!r}")


def run(*command: str | Path, status: int = 0, cwd: Path | None = None) -> bytes:
    result = subprocess.run(command, capture_output=True, cwd=cwd)
    expect(f"exit code ({result.stderr.decode(errors='replace')})", result.returncode, status)
    return result.stdout


def rows(name: str) -> list[dict[str, str]]:
    with open(SHARED / name) as table:
        return list(csv.DictReader(table, delimiter="\t"))


def check_c_table(out: Path) -> None:
    (out / "print.c").write_text(PRINT_RECORDS)
    run("gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "print.c", "-o", "print", cwd=out)
    expect("the C table", run(out / "print"), b"".join((out / name).read_bytes() for name in TABLES[:2]))


def config_case(folder: Path, scratch: Path) -> None:
    case, out = json.loads((folder / "case.json").read_text()), scratch / "out"
    command: list[str | Path] = [EDIFY, "fs-config", *case["inputs"], "--out", out, "--partition", case["partition"]]
    if case["all_partitions"]:
        command += ["--exclude", ",".join(case["all_partitions"])]
    if "refused_outputs" in case and "quirk" not in case:
        run(*command, status=1, cwd=folder)
        return expect("output of a refused input exists", out.exists(), False)

    run(*command, cwd=folder)
    check_c_table(out)
    if "quirk" in case:
        record = (out / "fs_config_files").read_bytes()
        return expect("mode and mask", struct.unpack_from("<2xH4xQ", record) if record else None, QUIRKS[folder.name])
    for name in TABLES:
        expect(name, (out / name).read_bytes(), (folder / name).read_bytes())
    defines = re.findall(r"^#define (AID_.*)", (out / "generated_oem_aid.h").read_text(), re.MULTILINE)
    expect("defines", defines, (folder / "defines.txt").read_text().splitlines())


def hostile_names(_: None, scratch: Path) -> None:
    """Paths and file names that would end a string or a comment, or form a trigraph."""
    paths = ['a"b\\', "a*/b/*", "what??/", "why???!", "café\u202e1", "tab\t7"]
    source = scratch / "x*" / '*"??' / "\n.fs"
    source.parent.mkdir(parents=True)
    rules = "".join(f"[{path}]\nmode: 644\nuser: abc\ngroup: root\ncaps: BPF\n" for path in paths)
    source.write_text("[AID_ABC]\nvalue: 0o5525\n" + rules, encoding="utf-8")
    run(EDIFY, "fs-config", source, "--out", scratch)
    check_c_table(scratch)


def platform_ids(_: None, scratch: Path) -> None:
    aids = [row for row in rows("fs-config/aids.tsv") if row["kind"] == "aid"]
    rules = (
        f"[{n:03}]\nmode: 644\nuser: {row['name']}\ngroup: {row['friendly']}\ncaps: 0\n" for n, row in enumerate(aids)
    )
    (scratch / "config.fs").write_text("".join(rules))
    run(EDIFY, "fs-config", "config.fs", "--out", ".", cwd=scratch)
    owners = list(struct.iter_unpack("<4xHH16x", (scratch / "fs_config_files").read_bytes()))
    expect("ids", owners, [(int(row["number"]),) * 2 for row in aids])


def token_case(case: dict[str, Any], scratch: Path) -> None:
    (scratch / "init.rc").write_bytes(case["input"].encode())
    expect("lines", json.loads(run(EDIFY, "init-rc", "tokens", scratch / "init.rc")), case["lines"])


def keyword_case(row: dict[str, str], scratch: Path) -> None:
    """Tries a current keyword with each number of arguments from too few to too many."""
    least, most = int(row["min_args"]), float(row["max_args"])
    counts = range(max(least - 1, 0), int(min(most, 40)) + 2)
    header = "on boot" if row["kind"] == "command" else "service s /s"
    lines = [row["keyword"] + " exec" * count for count in counts]
    if row["keyword"] == "onrestart":
        lines[1] = "onrestart init_user0"
    (scratch / "init.rc").write_text("\n".join([header, *lines]))
    (scratch / "init.rc").chmod(0o644)
    findings = json.loads(run(EDIFY, "init-rc", "dump", "--root", scratch, "--android", "15", "--json"))["findings"]
    refused = [counts[it["line"] - 2] for it in findings if it["code"] in ("argument-count", "unknown-keyword")]
    expect("refused counts", refused, [count for count in counts if not least <= count <= most])


def passes(title: str, check: Callable[[Case, Path], None], cases: list[tuple[str, Case]]) -> bool:
    failures = 0
    for name, case in cases:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                check(case, Path(scratch))
            except Mismatch as mismatch:
                failures += 1
                print(f"FAIL {name}: {mismatch}")
    print(f"{title}: {len(cases) - failures} of {len(cases)} pass")
    return len(cases) > 0 and failures == 0


def main() -> None:
    configs = [(path.parent.name, path.parent) for path in sorted(SHARED.glob("fs-config/*/case.json"))]
    tokens = [json.loads(line) for line in (SHARED / "init-rc/tokens.jsonl").read_bytes().splitlines()]
    keywords = [(row["keyword"], row) for row in rows("init-rc/keywords.tsv") if row["status"] == "current"]
    results = [
        passes("config.fs cases", config_case, configs),
        passes("platform ids", platform_ids, [("aids.tsv", None)]),
        passes("escapes in C", hostile_names, [("names", None)]),
        passes("token cases", token_case, [(case["name"], case) for case in tokens]),
        passes("keywords", keyword_case, keywords),
    ]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
