#!/usr/bin/env python3
"""Times `edify apply` and `edify make` in turns with the tools that they replace, on a full package in Brotli."""

import argparse
import filecmp
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

BLOCK = 4096
# Each way's seconds on the clock and on the processor, for each run.
times: dict[str, list[tuple[float, float]]] = defaultdict(list)


@contextmanager
def timed(name: str) -> Iterator[None]:
    os.sync()
    clock, processor = time.perf_counter(), sum(os.times()[:4])
    yield
    times[name].append((time.perf_counter() - clock, sum(os.times()[:4]) - processor))


def run(*command: str | Path) -> None:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        raise SystemExit(result.stderr)


def sdat2img(transfer_list: Path, data: Path, image: Path) -> None:
    end = 0
    with data.open("rb") as source, image.open("wb") as target:
        for word, _, ranges in (line.partition(" ") for line in transfer_list.read_text().splitlines()):
            numbers = [int(number) * BLOCK for number in ranges.split(",")[1:]]
            end = max([end, *numbers])
            for start, stop in zip(numbers[::2], numbers[1::2], strict=True) if word == "new" else []:
                target.seek(start)
                target.write(source.read(stop - start))
        target.truncate(end)


def one_turn(edify: str, rom: Path, work: Path) -> tuple[int, int]:
    """Gives the size of edify's zip, and that of brotli's streams."""
    ours, theirs = work / "ours", work / "theirs"
    with timed("edify apply"):
        run(edify, "apply", rom, "--out", ours)
    with timed("unzip, brotli, sdat2img"):
        run("unzip", rom, "-d", theirs)
        names = [path.name.removesuffix(".transfer.list") for path in theirs.glob("*.transfer.list")]
        for name in names:
            run("brotli", "--decompress", "--rm", theirs / f"{name}.new.dat.br")
            sdat2img(theirs / f"{name}.transfer.list", theirs / f"{name}.new.dat", theirs / f"{name}.img")
    images = [f"{name}.img" for name in names]
    if not images or filecmp.cmpfiles(ours, theirs, images, shallow=False)[0] != images:
        raise SystemExit("the two ways give different images, or none")

    (work / "updater").write_text("#!/sbin/sh\n")
    with timed("edify make"):
        run(edify, "make", *(ours / image for image in images), "--updater", work / "updater", "-o", work / "new.zip")
    with timed("brotli -q 6"):
        run("brotli", "-q", "6", *theirs.glob("*.new.dat"))
    return (work / "new.zip").stat().st_size, sum(path.stat().st_size for path in theirs.glob("*.new.dat.br"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rom", type=Path)
    parser.add_argument("--edify", default=shutil.which("edify") or "target/release/edify")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    for _ in range(arguments.runs):
        with tempfile.TemporaryDirectory(dir=arguments.rom.parent) as work:
            sizes = one_turn(arguments.edify, arguments.rom, Path(work))
    for name, runs in times.items():
        clock, processor = (statistics.median(column) for column in zip(*runs, strict=True))
        print(f"{name:24} {clock:6.2f} s, {processor:6.2f} s of processor time")
    print("edify's zip has {} bytes, and brotli's streams have {}".format(*sizes))


main()
