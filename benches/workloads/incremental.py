"""An incremental update with about as many moves, patches and stashes as Android's release tools would cut."""

import hashlib
import random

from .content import BLOCK, DEVICE, SCRIPT, Content, File, flatten, lay_out, zipped
from .patches import bsdiff, imgdiff

# Shares of the files.
IN_PLACE, CHANGED, SWAPPED, REPLACED = 0.25, 0.33, 0.02, 0.04


def sha1(data: bytes) -> str:
    return hashlib.sha1(data).hexdigest()


def ranges(blocks: range) -> str:
    return f"2,{blocks.start},{blocks.stop}"


def blocks_of(image: bytes, blocks: range) -> bytes:
    return image[blocks.start * BLOCK : blocks.stop * BLOCK]


def edited(data: bytes, choices: random.Random) -> bytes:
    """A few bytes differ, as in code that was linked again."""
    result = bytearray(data)
    for _ in range(1 + len(data) // 2000):
        result[choices.randrange(len(data))] ^= 1 + choices.randrange(255)
    return bytes(result)


def next_build(files: dict[str, File]) -> dict[str, File]:
    """One file goes, so all that follow it move. Some of those change, and some trade places, which needs a stash."""
    choices, content, items = random.Random(2), Content(2), list(files.items())
    fixed = int(len(items) * IN_PLACE)
    del items[fixed]
    for index in range(fixed, len(items)):
        name, file = items[index]
        if isinstance(file, bytes) and choices.random() < REPLACED:
            items[index] = name + ".new", content.code(len(file))
        elif choices.random() < CHANGED:
            items[index] = (
                name,
                edited(file, choices)
                if isinstance(file, bytes)
                else file | {"classes.dex": edited(file["classes.dex"], choices)},
            )
    for index in range(fixed, len(items) - 20):
        if choices.random() < SWAPPED:
            items[index], items[index + 20] = items[index + 20], items[index]
    return dict(items)


class Update:
    """Writes the files in the order of the new image. A source is stashed just before it would be overwritten."""

    def __init__(self, source: bytes, places: dict[str, range]) -> None:
        self.source, self.pending = source, dict(places)
        self.stashed: set[str] = set()
        self.commands: list[str] = []
        self.new_data, self.patch_data = bytearray(), bytearray()

    def write(self, name: str, target: range, new: bytes) -> None:
        origin = self.pending.pop(name, None)
        old = b"" if origin is None else blocks_of(self.source, origin)
        if origin == target and old == new:
            return
        for other, blocks in self.pending.items():
            if blocks.start < target.stop and target.start < blocks.stop and other not in self.stashed:
                self.stashed.add(other)
                self.commands.append(f"stash {sha1(blocks_of(self.source, blocks))} {ranges(blocks)}")
        if origin is None:
            self.new_data += new
            self.commands.append(f"new {ranges(target)}")
            return
        command = f"move {sha1(old)}"
        if old != new:
            differ = imgdiff if name.endswith(".apk") else bsdiff
            patch = differ(old, new)
            command = f"{differ.__name__} {len(self.patch_data)} {len(patch)} {sha1(old)} {sha1(new)}"
            self.patch_data += patch
        parts = f"- {sha1(old)}:2,0,{len(origin)}\nfree {sha1(old)}" if name in self.stashed else ranges(origin)
        self.commands.append(f"{command} {ranges(target)} {len(origin)} {parts}")


def incremental_package(files: dict[str, File], source: bytes, places: dict[str, range]) -> bytes:
    """The zip's comment has the SHA-1 of both images."""
    target, new_places = lay_out(flatten(next_build(files)), len(source) // BLOCK)
    update = Update(source, {name: blocks for name, blocks in places.items() if name in new_places})
    for name, blocks in new_places.items():
        update.write(name, blocks, blocks_of(target, blocks))
    old_end, new_end = (max(blocks.stop for blocks in layout.values()) for layout in (places, new_places))
    if new_end < old_end:
        update.commands.append(f"zero {ranges(range(new_end, old_end))}")

    def holds(image: bytes, blocks: range) -> str:
        return f'range_sha1("{DEVICE}", "{ranges(blocks)}") == "{sha1(blocks_of(image, blocks))}"'

    arguments = f'"{DEVICE}", package_extract_file("system.transfer.list"), "system.new.dat", "system.patch.dat"'
    script = (
        f"{holds(source, range(int(old_end * IN_PLACE), old_end))} || block_image_verify({arguments}) ||\n"
        '  abort("E1004: system partition fails to recover");\n'
        f'show_progress(0.9, 0);\nblock_image_update({arguments}) || abort("E1001: Failed to update system image.");\n'
        f'{holds(target, range(new_end))} ||\n  abort("E1002: unexpected contents");\n'
    )
    stashed = [len(places[name]) for name in update.stashed]
    header = ["4", str(new_end), str(len(stashed)), str(sum(stashed))]
    entries = {
        SCRIPT: script.encode(),
        "system.transfer.list": "\n".join([*header, *update.commands, ""]).encode(),
        "system.new.dat": bytes(update.new_data),
        "system.patch.dat": bytes(update.patch_data),
    }
    return zipped(entries, f"source {sha1(source)} target {sha1(target)}")
