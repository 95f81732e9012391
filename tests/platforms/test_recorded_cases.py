"""The recorded cases under Wine. Links, owners and modes are laid out in the records, and read from there."""

import hashlib
import json
import os
import struct
import unittest
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from urllib.parse import quote, unquote

from programs import WINDOWS

CASES = Path(os.environ["SHARED"], "conformance").resolve()
runner = ModuleType("runner")
runner.__file__ = str(CASES / "run")
SourceFileLoader("runner", runner.__file__).exec_module(runner)
lay_out_with_links, paths_in = runner.lay_out, runner.snapshot


def lay_out(case, work):
    root, package = lay_out_with_links(case, work)
    records = ["edify sandbox records 2"]
    for name, value in case.get("before", {}).items():
        if isinstance(value, dict) and "link" in value:
            (root / name.strip("/")).unlink()
            (root / name.strip("/")).write_text(value["link"])
            records.append(quote("/" + name.strip("/")) + "\t" * 6 + quote(value["link"]))
    (root / ".edify").mkdir()
    (root / ".edify/metadata").write_text("\n".join(records) + "\n")
    return root, package


def describe(path, uid="", gid="", mode="", label="", capabilities="", link=""):
    if link:
        words = ["link", unquote(link)]
    else:
        words = ["dir"] if path.is_dir() else ["file", hashlib.sha1(path.read_bytes()).hexdigest()]
        words.append(f"{int(mode or ('755' if path.is_dir() else '644'), 8):o} {uid or 0}:{gid or 0}")
    if label:
        words.append(unquote(label))
    if bits := int(capabilities or "0", 16):
        words.append(struct.pack("<5I", 0x2000001, bits & 0xFFFFFFFF, 0, bits >> 32, 0).hex())
    return " ".join(words)


def snapshot(root):
    lines = [line.split("\t") for line in (root / ".edify/metadata").read_text().splitlines()[1:]]
    records = {unquote(path): fields for path, *fields in lines}
    return {path: describe(root / path[1:], *records.get(path, [])) for path in paths_in(root)}


def fault_of(program, case):
    fault = runner.run_case(program, case, False)
    if fault and fault.startswith("exit -"):
        print("a signal ended Wine, so this runs once more:", case["name"], fault)
        return runner.run_case(program, case, False)
    return fault


class RecordedCases(unittest.TestCase):
    def test_all(self):
        runner.lay_out, runner.snapshot = lay_out, snapshot
        cases = [json.loads(line) for file in sorted(CASES.glob("*.jsonl")) for line in file.read_text().splitlines()]
        program = str(WINDOWS.as_one_file())
        with ThreadPoolExecutor(3) as pool:
            faults = list(pool.map(lambda case: fault_of(program, case), cases))
        self.assertGreater(len(cases), 800)
        self.maxDiff = None
        self.assertEqual({case["name"]: fault for case, fault in zip(cases, faults, strict=True) if fault}, {})
