"""A database that uses the top, middle and bottom levels. Each has its own value for some keys."""

import functools
import pathlib
import tempfile

import offline
import tamper
from harness import Daemon
from power import read_image

# With a larger buffer it would count as small, and be moved to the bottom.
SETTINGS = {"write_buffer_size": "1mb", "durability": "nosync"}
KEYS = [b"key:%05d" % i for i in range(8000)]


def value_in(level, key):
    return (b"%b in the %b" % (key, level.encode())).ljust(200, b".")


# What is written to each, oldest first. None deletes.
WRITES = {
    "bottom": {key: value_in("bottom", key) for key in KEYS},
    "middle": {key: value_in("middle", key) for key in KEYS[::16]} | dict.fromkeys(KEYS[::160]),
    "top": {key: value_in("top", key) for key in KEYS[::176]} | dict.fromkeys(KEYS[::1760]),
}
DATA = {**WRITES["bottom"], **WRITES["middle"], **WRITES["top"]}


def commands(writes):
    return [("SET", key, value) if value else ("DEL", key) for key, value in writes.items()]


@functools.cache
def image():
    with tempfile.TemporaryDirectory() as parent:
        directory = pathlib.Path(parent, "data")
        offline.fill(directory, WRITES["bottom"])
        for level in ("middle", "top"):
            daemon = Daemon(directory, **SETTINGS).start()
            with daemon.connect() as client:
                client.pipeline([("MULTI",), *commands(WRITES[level]), ("EXEC",)])
            daemon.stop()
        sizes = {level: len(blocks) for level, blocks in tamper.levels(directory).items()}
        assert min(sizes[level] for level in WRITES) >= 2, sizes
        return read_image(directory)
