"""Reads and changes a database behind broomd's back. It knows blocks only from the layout in
store/levels/block.h, so it also tests that broomd writes what that says."""

import collections
import ctypes
import io
import os
import subprocess
import tempfile

LEVELS = {"spare": ".spare", "top": ".top", "middle": ".middle", "bottom": ""}  # newest first
VALUE, TOMBSTONE, LONG = range(3)
GREATEST = b"\xff" * 511
RESTART_INTERVAL = 32
SECOND_SET = 4  # among the checkpoint's flags

Cell = collections.namedtuple("Cell", "kind tag value")
Block = collections.namedtuple("Block", "low key cells stored")

xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
xxh3.argtypes, xxh3.restype = (ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64), ctypes.c_uint64


def trees(directory):
    """The entries of every tree in one snapshot, read by LMDB's own tool."""
    found = {}
    for section in subprocess.check_output(["mdb_dump", "-a", directory], text=True).split(
            "\ndatabase=")[1:]:
        name, *lines = section.splitlines()
        items = [bytes.fromhex(line) for line in lines if line.startswith(" ")]
        found[name] = dict(zip(items[::2], items[1::2]))
    return found


def load(directory, tree, entries):
    """Writes as another program would."""
    lines = ["VERSION=3", "format=bytevalue", "type=btree", f"mapsize={1 << 28}", "HEADER=END",
             *(" " + item.hex() for entry in entries.items() for item in entry), "DATA=END", ""]
    subprocess.run(["mdb_load", *(["-s", tree] if tree else []), directory],
                   input="\n".join(lines), text=True, check=True)


def rewrite(directory, tree, entries):
    """Replaces one tree's entries, and leaves no sign that another program has written."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, contents in {**trees(directory), tree: entries}.items():
            load(scratch, name, contents)
        (directory / "data.mdb").unlink()
        subprocess.run(["mdb_copy", "-c", scratch, directory], check=True)


def replace(path, old, new):
    contents = path.read_bytes()
    assert old in contents and len(old) == len(new)
    path.write_bytes(contents.replace(old, new))


def checksum(table, level, key, body):
    tree = ["D", "R", "expiry"].index(table) * len(LEVELS) + list(LEVELS).index(level)
    return xxh3(body, len(body), xxh3(key, len(key), tree)).to_bytes(8, "big")


def read_varint(stream):
    [byte] = stream.read(1)
    return byte if byte < 128 else byte - 128 + 128 * read_varint(stream)


def varint(number):
    return bytes([number]) if number < 128 else bytes([128 + number % 128]) + varint(number // 128)


def decode_block(key, stored):
    assert stored[8] == 0
    start, restarts = 11 + int.from_bytes(stored[9:11], "big"), int.from_bytes(stored[-2:], "big")
    low, end = stored[11:start], len(stored) - 2 * (restarts + 1)
    stream, cells, offsets = io.BytesIO(stored[start:end]), {}, b""
    while head := stream.read(1):
        if len(cells) % RESTART_INTERVAL == 0:
            offsets += (stream.tell() - 1).to_bytes(2, "big")
            name, size, shape = low, None, None
        shared = head[0] % 64 + (read_varint(stream) if head[0] % 64 == 63 else 0)
        size = read_varint(stream) if head[0] & 128 else size
        if head[0] & 64:
            shape = read_varint(stream)
            tag = stream.read(1)[0] if shape & 4 else 0
        name = name[:shared] + stream.read(size - shared)
        cells[name] = Cell(shape % 4, tag, stream.read(shape // 8))
    assert offsets == stored[end:-2]
    return Block(low, key, cells, stored)


def encode_block(table, level, block):
    """With a right checksum, whatever its cells are."""
    cells, offsets = b"", []
    for number, (name, cell) in enumerate(sorted(block.cells.items())):
        if number % RESTART_INTERVAL == 0:
            offsets.append(len(cells))
            before = block.low
        shared, before = len(os.path.commonprefix([before, name])), name
        cells += b"".join([
            bytes([192 + min(shared, 63)]), varint(shared - 63) if shared >= 63 else b"",
            varint(len(name)), varint(8 * len(cell.value) + 4 + cell.kind), bytes([cell.tag]),
            name[shared:], cell.value])
    body = b"".join([b"\0", len(block.low).to_bytes(2, "big"), block.low, cells,
                     *(number.to_bytes(2, "big") for number in [*offsets, len(offsets)])])
    return checksum(table, level, block.key, body) + body


def levels(directory, table="D"):
    """Each level's blocks, which must be sound and leave no gap."""
    found, result = trees(directory), {}
    stem = table + ("2" if found["meta"][b"checkpoint"][0] & SECOND_SET else "")
    for level, suffix in LEVELS.items():
        blocks = result[level] = [decode_block(*entry) for entry in found[stem + suffix].items()]
        edges = [b"", *(block.key for block in blocks)]
        assert [block.low for block in blocks] == edges[:-1] and edges[-1] in (b"", GREATEST)
        for low, key, cells, stored in blocks:
            assert stored[:8] == checksum(table, level, key, stored[8:])
            assert list(cells) == sorted(cells) and all(low < name <= key for name in cells)
    assert all(cell.kind != TOMBSTONE for block in blocks for cell in block.cells.values())
    return result


def dump(directory, table="D"):
    """The newest cell of each name that is not deleted."""
    cells = {name: cell for blocks in reversed(levels(directory, table).values())
             for block in blocks for name, cell in block.cells.items()}
    return {name: cell for name, cell in sorted(cells.items()) if cell.kind != TOMBSTONE}


def block_of(directory, name, table="D", level="bottom"):
    return next(block for block in levels(directory, table)[level] if name <= block.key)


def damage(directory, block, table="D", level="bottom"):
    """Flips one bit, as a disk might."""
    stored = bytearray(block.stored)
    stored[len(stored) // 2] ^= 1
    replace(directory / "data.mdb", block.stored, stored)


def lose(directory, block, table="D", level="bottom"):
    entries = trees(directory)[table + LEVELS[level]]
    del entries[block.key]
    rewrite(directory, table + LEVELS[level], entries)


def forge(directory, block, table="D", level="bottom"):
    """Stores a block whose cells the caller has changed."""
    entries = trees(directory)[table + LEVELS[level]]
    rewrite(directory, table + LEVELS[level],
            {**entries, block.key: encode_block(table, level, block)})
