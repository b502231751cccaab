"""A directory in format 3 that was left on x86-64 by a kill. BOTTOM was imported. A daemon with a
write buffer of 1 MB was given MIDDLE and stopped, and the same for TOP. UNFLUSHED is only in the
journal. Every later version must open it, so neither the file nor the lists may ever change."""

import pathlib
import tarfile

FIXTURE = pathlib.Path(__file__).with_suffix(".tar.xz")
YEAR_3000 = 32503680000000
LONG = b"k" * 65535
KEYS = [b"key:%04d" % i for i in range(2000)]
MEMBERS = [b"", b"\0", b"m" * 500, b"m" * 501, LONG, *(b"member:%d" % i for i in range(100))]
NETWORKS = [b"192.0.2.0/24", b"!192.0.2.128/25", b"2001:db8::/32"]
STRINGS = {
    b"": b"the empty key",
    b"empty value": b"",
    b"\0\1": b"not a member",
    b"k" * 510: b"the longest whole name",
    b"k" * 511: b"the shortest shortened name",
    b"large": b"0123456789" * 30000,
    **{key: b"bottom".ljust(600) for key in KEYS},
}

BOTTOM = [
    *(("SET", *pair) for pair in STRINGS.items()),
    ("MSET", "deleted", "v", LONG, "old", "once large", "." * 5000),
    ("SET", "persisted", "v", "PXAT", YEAR_3000),
    ("SET", "expiring", "v", "PXAT", YEAR_3000),
    ("SADD", "set", "removed", *MEMBERS),
    ("SADD", "networks", *NETWORKS),
    ("HSET", "hash", "kept", "v", "changed", "old", LONG, "x" * 3000),
]
MIDDLE = [
    *(("SET", key, b"middle".ljust(600)) for key in KEYS[::20]),
    ("DEL", "deleted", KEYS[1]),
    ("SET", "once large", "small"),
    ("SREM", "set", "removed"),
    ("SELECT", 5),
    ("MSET", KEYS[0], "in database 5", "large", "5" * 5000),
    ("SADD", "set", "five"),
]
TOP = [
    ("SET", KEYS[0], "top"),
    ("DEL", KEYS[1000]),
    ("SET", KEYS[1999], "top" * 1000, "PXAT", YEAR_3000 + 1),
    ("HSET", "hash", "changed", "new"),
]
UNFLUSHED = [
    ("SET", LONG, "y" * 3000),
    ("PERSIST", "persisted"),
    ("SADD", "set", "added"),
    ("DEL", KEYS[20]),
    ("SELECT", 5),
    ("SET", "new", "v", "PXAT", YEAR_3000 + 2),
]

# Key: value, and expiry time or -1.
RECORDS = {
    **{key: (value, -1) for key, value in STRINGS.items()},
    **{key: (b"middle".ljust(600), -1) for key in KEYS[::20]},
    KEYS[0]: (b"top", -1),
    KEYS[1999]: (b"top" * 1000, YEAR_3000 + 1),
    LONG: (b"y" * 3000, -1),
    b"once large": (b"small", -1),
    b"persisted": (b"v", -1),
    b"expiring": (b"v", YEAR_3000),
    b"set": ({b"added", *MEMBERS}, -1),
    b"networks": (set(NETWORKS), -1),
    b"hash": ({b"kept": b"v", b"changed": b"new", LONG: b"x" * 3000}, -1),
}
del RECORDS[KEYS[1]], RECORDS[KEYS[20]], RECORDS[KEYS[1000]]
DATABASE_5 = {
    KEYS[0]: (b"in database 5", -1),
    b"large": (b"5" * 5000, -1),
    b"set": ({b"five"}, -1),
    b"new": (b"v", YEAR_3000 + 2),
}


def image():
    with tarfile.open(FIXTURE) as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}
