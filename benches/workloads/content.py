"""Seeded files, and the image and the zips that hold them."""

import io
import itertools
import random
import zipfile

BLOCK = 4096
DEVICE = "/dev/block/by-name/system"
SCRIPT = "META-INF/com/google/android/updater-script"

# An APK is a dict of its entries.
File = bytes | dict[str, bytes]


class Content:
    """Seeded bytes that compress about as well as native code does."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        words = [self.random.randbytes(self.random.randint(1, 3)) + b"\0" for _ in range(3000)]
        self.phrases = [b"".join(self.random.choices(words, k=self.random.randint(2, 9))) for _ in range(30000)]
        self.weights = list(itertools.accumulate(1 / (rank + 8) for rank in range(len(self.phrases))))

    def code(self, size: int) -> bytes:
        parts = self.random.choices(self.phrases, cum_weights=self.weights, k=size // 14 + 8)
        parts[::3] = [self.random.randbytes(6) for _ in parts[::3]]
        return b"".join(parts)[:size]

    def archive(self, size: int) -> dict[str, bytes]:
        entries = {"classes.dex": self.code(size), "res/raw/media": self.random.randbytes(size // 5)}
        return entries | {f"res/layout/{i}.xml": self.code(self.random.randint(300, 6000)) for i in range(20)}


def zipped(entries: dict[str, bytes], comment: str = "") -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.comment = comment.encode()
        for name, data in entries.items():
            stored = name.endswith(("media", ".br", ".patch.dat"))
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_STORED if stored else zipfile.ZIP_DEFLATED)
    return out.getvalue()


def system_files(megabytes: float, seed: int = 1, unit: int = 90_000) -> dict[str, File]:
    """A system partition's files."""
    content, total = Content(seed), 0
    files: dict[str, File] = {}
    while total < megabytes * 2**20:
        size = min(int(content.random.lognormvariate(0, 1.5) * unit) + 100, unit * 130)
        number, is_app = len(files), len(files) % 5 == 0
        name = f"system/d{number // 40:03}/f{number:04}" + (".apk" if is_app else ".so")
        files[name] = content.archive(size) if is_app else content.code(size)
        total += size
    return files


def flatten(files: dict[str, File]) -> dict[str, bytes]:
    return {name: zipped(data) if isinstance(data, dict) else data for name, data in files.items()}


def lay_out(files: dict[str, bytes], blocks: int) -> tuple[bytes, dict[str, range]]:
    """Files one after another on block boundaries, behind one header block."""
    image, places = bytearray(b"header".ljust(BLOCK, b"\0")), {}
    for name, data in files.items():
        first = len(image) // BLOCK
        image += data + bytes(-len(data) % BLOCK)
        places[name] = range(first, len(image) // BLOCK)
    assert len(image) <= blocks * BLOCK, "the files do not fit the image"
    return bytes(image.ljust(blocks * BLOCK, b"\0")), places
