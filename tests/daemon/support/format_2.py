"""A directory that broomd 1.1.0 left on x86-64 when it was killed. It was given FLUSHED and
stopped, and then given UNFLUSHED in two runs, which are only in the journal's two segments. The
members of "deleted set" are still in D, and the commit that would remove them is torn.
Every later version must open it, so neither the file nor the lists may ever change."""

import pathlib
import tarfile

FIXTURE = pathlib.Path(__file__).with_suffix(".tar.xz")
YEAR_3000 = 32503680000000
LONG = b"k" * 65535
MEMBERS = [b"", b"\0", b"m" * 500, b"m" * 501, LONG, *(b"member:%d" % i for i in range(100))]
STRINGS = {
    b"": b"the empty key",
    b"empty value": b"",
    b"\0\1": b"not a member",
    b"k" * 510: b"the longest whole name",
    b"k" * 511: b"the shortest shortened name",
    b"large": b"0123456789" * 30000,
    **{b"key:%d" % i: b"value:%d" % i for i in range(300)},
}

FLUSHED = [
    *(("SET", *pair) for pair in STRINGS.items()),
    ("MSET", "overwritten", "old", "deleted", "v", LONG, "old"),
    ("SET", "persisted", "v", "PXAT", YEAR_3000),
    ("SET", "expiring", "v", "PXAT", YEAR_3000),
    ("SADD", "set", "removed", *MEMBERS),
    ("SADD", "deleted set", *MEMBERS),
    ("HSET", "old name", "kept", "v", "changed", "old", "removed", "v", LONG, "x" * 3000),
]
UNFLUSHED = [[
    ("SET", "overwritten", "new"),
    ("DEL", "deleted"),
    ("PERSIST", "persisted"),
    ("SET", LONG, "y" * 3000, "PXAT", YEAR_3000 + 1),
    ("SADD", "set", "added"),
    ("SREM", "set", "removed"),
    ("RENAME", "old name", "hash"),
], [
    ("HSET", "hash", "changed", "new"),
    ("HDEL", "hash", "removed"),
    ("SADD", "new set", "a", "b"),
    ("PEXPIREAT", "new set", YEAR_3000 + 2),
    ("SET", "expired", "v", "PX", 5000),
    ("DEL", "deleted set"),
]]

# Key: value, and expiry time or -1.
RECORDS = {
    **{key: (value, -1) for key, value in STRINGS.items()},
    b"overwritten": (b"new", -1),
    b"persisted": (b"v", -1),
    b"expiring": (b"v", YEAR_3000),
    LONG: (b"y" * 3000, YEAR_3000 + 1),
    b"set": ({b"added", *MEMBERS}, -1),
    b"new set": ({b"a", b"b"}, YEAR_3000 + 2),
    b"hash": ({b"kept": b"v", b"changed": b"new", LONG: b"x" * 3000}, -1),
}


def image():
    with tarfile.open(FIXTURE) as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}
