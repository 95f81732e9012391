"""The full, the five-partition and the file-based package."""

import subprocess

from .content import BLOCK, DEVICE, SCRIPT, zipped

ROM = {"system": 40, "vendor": 22, "product": 25, "odm": 1, "system_ext": 12}  # per cent of the data


def block_entries(name: str, image: bytes, used: int) -> dict[str, bytes]:
    """A partition as Android's release tools cut it: 1024 blocks a command, Brotli at quality 6."""
    blocks = len(image) // BLOCK
    commands = [f"new 2,{at},{min(at + 1024, used)}" for at in range(0, used, 1024)]
    commands += [f"zero 2,{at},{min(at + 1024, blocks)}" for at in range(used, blocks, 1024)]
    data = subprocess.run(
        ["brotli", "-q", "6", "-w", "24", "-c"], input=image[: used * BLOCK], stdout=subprocess.PIPE, check=True
    )
    return {
        f"{name}.transfer.list": "\n".join(["4", str(blocks), "0", "0", *commands, ""]).encode(),
        f"{name}.new.dat.br": data.stdout,
        f"{name}.patch.dat": b"",
    }


def block_call(name: str, place: str) -> str:
    return (
        f'block_image_update({place}, package_extract_file("{name}.transfer.list"),\n'
        f'    "{name}.new.dat.br", "{name}.patch.dat") || abort("E1001: no update");\n'
    )


def full_package(image: bytes, used: int) -> bytes:
    return zipped({SCRIPT: block_call("system", f'"{DEVICE}"').encode(), **block_entries("system", image, used)})


def rom_package(data: bytes) -> bytes:
    """The same data as five logical partitions, in the shape of a LineageOS package."""
    blocks, at = len(data) // BLOCK, 0
    entries: dict[str, bytes] = {}
    operations = ["remove_all_groups", "add_group main 0"]
    script = 'assert(update_dynamic_partitions(package_extract_file("dynamic_partitions_op_list")));\n'
    for name, share in ROM.items():
        used = blocks * share // 100
        entries |= block_entries(name, data[at * BLOCK : (at + used) * BLOCK] + bytes(64 * BLOCK), used)
        operations += [f"add {name} main", f"resize {name} {(used + 64) * BLOCK}"]
        script += f'ui_print("Writing {name}");\nshow_progress({share / 100}, 0);\n' + block_call(
            name, f'map_partition("{name}")'
        )
        at += used
    script += "set_progress(1.0);\n"
    return zipped(
        {SCRIPT: script.encode(), "dynamic_partitions_op_list": "\n".join([*operations, ""]).encode(), **entries}
    )


def file_package(files: dict[str, bytes]) -> bytes:
    lines = [
        'package_extract_dir("system", "/system") || abort("no extraction");',
        'set_metadata_recursive("/system", "uid", 0, "gid", 0, "dmode", 0755, "fmode", 0644);',
    ]
    lines += [f'symlink("/{name}", "/system/links/l{i}");' for i, name in enumerate(list(files)[::4])]
    return zipped({SCRIPT: "\n".join([*lines, ""]).encode(), **files})
