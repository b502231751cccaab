"""Seeded commands, right and wrong, whose replies do not depend on when they are run."""

import random

DATABASES = 3
FUTURE = 4_000_000_000  # in Unix seconds
KEYS = [b"a", b"b", b"ab", b"user:1", b"user:2", b"", b"\0\xff\r\n", b"a*", b"[a]",
        b"k" * 510, b"k" * 511, b"k" * 512, b"k" * 600 + b"1", b"k" * 600 + b"2"]
SETS = [b"s1", b"s2", b"s3"]
HASHES = [b"h1", b"h2"]
MEMBERS = [b"a", b"b", b"ab", b"user:1", b"1", b"2", b"", b"\0\xff\r\n", b"k" * 502, b"k" * 511,
           b"k" * 600 + b"1", b"k" * 600 + b"2"]
INTEGERS = [0, 1, -1, 2, 3, -3, 7, -20, 100]
EXTREMES = [2**63 - 1, -2**63, 2**63 - 2, 1 - 2**63]
NOT_INTEGERS = ["", "x", "1.5", " 1", "1 ", "+1", "01", "-0", 2**63, "1\0"]
FLOATS = ["0.1", "-0.1", "10.5", "3.0e3", "1e-20", "-1e-20", "0x10", ".5", "5.", "1e400", "1e5000",
          "1e-5000", "inf", "-inf", "nan", "1e"]
PATTERN_PARTS = ["*", "*", "?", "a", "b", "k", "user:", "[", "]", "^", "-", "\\", "[a-k]", "1"]
FIXED = [
    "PING", "PING hello", "PING a b", "ECHO hello", "SELECT 0", "SELECT 1", "SELECT -1", "SELECT x",
    "SELECT 99999999999", "DBSIZE", "UNWATCH", "FLUSHDB nonsense", "FLUSHALL SYNC ASYNC",
    "FUNCTION FLUSH", "FUNCTION FLUSH async", "FUNCTION FLUSH x", "FUNCTION FLUSH a b",
    "CLIENT GETNAME", "CLIENT SETNAME me", "CLIENT SETNAME caf\xe9", "CLIENT LIST x",
    "CLIENT LIST TYPE x", "CLIENT LIST TYPE pubsub", "CLIENT LIST ID x", "CLIENT LIST ID 0",
    "AUTH x", "AUTH default x", "AUTH other x", "AUTH a b c", "HELLO 4", "HELLO x", "HELLO 2 x",
    "HELLO 3 AUTH other x", "HELLO 2 SETNAME", "CONFIG GET save", "CONFIG GET appendonl?",
    "CONFIG GET maxmemory-policy", "CONFIG GET nothing", "CONFIG SET nothing 1", "CONFIG SET a b c",
    "CONFIG GET databases", "COMMAND INFO nothing", "COMMAND DOCS nothing", "INFO nothing",
    "COMMAND GETKEYS MSET a 1 b 2", "COMMAND GETKEYS COPY a b REPLACE", "COMMAND GETKEYS ECHO a",
    "COMMAND GETKEYS GET a b", "COMMAND GETKEYS nothing a", "SCAN x", "SCAN 0 COUNT 0",
    "SCAN 0 COUNT x", "SCAN 0 MATCH", "SCAN 0 COUNT 1000 TYPE list", "HSET h1 a 1 b",
    "HMSET h1 a 1 b", "SPOP s1 1 2", "SRANDMEMBER s1 1 2", "HRANDFIELD h1 1 x", "HRANDFIELD h1 x y",
    "HRANDFIELD h1 1 WITHVALUES x", "HRANDFIELD h1 9223372036854775807 WITHVALUES",
    "SET a 1 IFEQ", "SET a 1 IFEQ 1 NX", "SET a 1 XX IFNE 1", "SET a 1 IFEQ 1 IFNE 1",
    "SCAN 0 NOVALUES", "ACL WHOAMI", "ACL CAT nothing", "ACL LOG x", "SLOWLOG GET -2",
    "SLOWLOG GET 0", "SLOWLOG GET 1 2", "SLOWLOG RESET", "MEMORY USAGE nothing",
    "MEMORY USAGE a SAMPLES x", "MEMORY USAGE a SAMPLES -1", "MEMORY USAGE a x",
]
# Redis refuses these while queueing and broomd while running, so they stay out of transactions.
BAD_SUBCOMMANDS = ["CLIENT nothing", "CLIENT ID x", "CONFIG nothing", "CONFIG GET", "CONFIG SET a",
                   "COMMAND nothing", "COMMAND COUNT x", "FUNCTION nothing"]
REFUSED = ["GET", "GET a b", "SET a", "MSET a", "DEL", "EXPIRE a", "CLIENT", "nothing",
           "nothing a b"]


class Commands:
    """Each method that `step` picks from returns a list of commands."""

    def __init__(self, seed, newer=True):
        """`newer` allows what came after Redis 7.0: see newer_redis.py."""
        self.random, self.newer = random.Random(seed), newer

    def pick(self, *pools):
        return self.random.choice(self.random.choice(pools))

    def some(self, pool, least, most):
        return self.random.choices(pool, k=self.random.randint(least, most))

    def key(self):
        return self.pick(KEYS, KEYS, KEYS, KEYS, KEYS, SETS + HASHES)

    def mostly(self, keys):
        return self.pick(*[keys] * 6, KEYS, SETS + HASHES)

    def integer(self):
        return self.pick(INTEGERS, INTEGERS, INTEGERS, EXTREMES, NOT_INTEGERS)

    def value(self):
        return self.pick(INTEGERS, EXTREMES, FLOATS, ["", "hello world", b"\0\r\n", "v" * 5000])

    def time(self, option):
        """Long past, far off or invalid, in the form of SET's `option`."""
        unit = 1000 if option.startswith("P") else 1
        base = FUTURE if option.endswith("AT") else 0
        valid = [(base + seconds) * unit for seconds in (1000, 2000, 3000)]
        if option == "PXAT":
            valid += [valid[0] + 499, valid[0] + 500]
        if option.endswith("AT"):
            valid += [1]
        overflowing = [] if option == "PXAT" else [2**63 - 1]
        return self.pick(valid, valid, valid, [0, -1, -2**63, "x", "", *overflowing])

    def options(self, *words):
        chosen = []
        for option in self.some([*words, *words, "EX", "PX", "EXAT", "PXAT"], 0, 3):
            chosen += [option] if option in words else [option, self.time(option)]
        return chosen + self.pick(*[[[]]] * 9, [["EX"], ["nonsense"], ["PERSIST"], ["KEEPTTL"]])

    def timed(self, name, key, *rest):
        """Checks a time that was counted from now, then replaces it with one that was not."""
        return [(name, key, *rest), ("PTTL", key), ("PEXPIREAT", key, FUTURE * 1000, "XX")]

    def set(self):
        options = self.options("NX", "XX", "get", "KEEPTTL")
        commands = self.timed("SET", self.key(), self.value(), *options)
        return commands if {"EX", "PX", "EXAT", "PXAT"} & set(options) else commands[:1]

    def expire(self):
        name, form = self.pick([("EXPIRE", "EX"), ("PEXPIRE", "PX"), ("EXPIREAT", "EXAT"),
                                ("PEXPIREAT", "PXAT")])
        options = self.some(["NX", "XX", "GT", "lt"] * 4 + ["nonsense"], 0, 2)
        commands = self.timed(name, self.key(), self.time(form), *options)
        return commands[:1] if form.endswith("AT") else commands

    def other_timed(self):
        return self.pick([
            self.timed("SETEX", self.key(), self.time("EX"), self.value()),
            self.timed("PSETEX", self.key(), self.time("PX"), self.value()),
            self.timed("GETEX", self.key(), *self.options("PERSIST")),
        ])

    def one_key(self):
        names = "GET GETDEL STRLEN INCR DECR TYPE TTL PTTL EXPIRETIME PEXPIRETIME PERSIST"
        return [(self.pick(names.split()), self.key())]

    def key_and_value(self):
        name, *rest = self.pick([
            (self.pick(["set", "SETNX", "GetSet", "APPEND"]), self.value()),
            (self.pick(["SET", "SETNX", "GETSET", "APPEND"]), self.value()),
            (self.pick(["INCRBY", "DECRBY"]), self.integer()),
            ("INCRBYFLOAT", self.pick(FLOATS, INTEGERS, NOT_INTEGERS)),
            (self.pick(["GETRANGE", "SUBSTR"]), self.integer(), self.integer()),
            ("SETRANGE", self.pick(INTEGERS, INTEGERS, NOT_INTEGERS), self.value()),
        ])
        return [(name, self.key(), *rest)]

    def many_keys(self):
        pairs = [word for key in self.some(KEYS, 1, 3) for word in (key, self.value())]
        return [self.pick([
            (self.pick(["MGET", "EXISTS", "TOUCH", "DEL", "UNLINK"]), self.key(),
             *self.some(KEYS, 0, 3)),
            (self.pick(["MSET", "MSETNX"]), *pairs, *self.pick([[], [], [], ["odd"]])),
            (self.pick(["RENAME", "RENAMENX"]), self.key(), self.key()),
            ("COPY", self.key(), self.key(),
             *self.pick(["", "", "REPLACE", "DB 0 replace", "DB 1", "DB x", "DB", "x"]).split()),
        ])]

    def pattern(self):
        return "".join(self.some(PATTERN_PARTS, 0, 4))

    def scan_arguments(self):
        """One page holds everything."""
        return self.pick([
            (0, "COUNT", 1000), (0, "MATCH", self.pattern(), "count", 1000),
            (0, "COUNT", 1000, *self.pick(["COUNT 0", "COUNT x", "MATCH", "TYPE set"]).split()),
            ("x",),
        ])

    def count(self):
        """For the random commands. A positive one takes all the members."""
        return self.pick([0, 100, 2**63 - 1, -1, -20], [100], [-2**63, *NOT_INTEGERS])

    def on_set(self):
        name, *rest = self.pick([
            ("SADD", *self.some(MEMBERS, 1, 8)), ("sadd", *self.some(MEMBERS, 1, 20)),
            ("SADD", self.pick(MEMBERS)), ("SREM", *self.some(MEMBERS, 1, 20)),
            ("SISMEMBER", self.pick(MEMBERS)), ("SMISMEMBER", *self.some(MEMBERS, 1, 20)),
            (self.pick(["SCARD", "SMEMBERS", "SRANDMEMBER"]),), ("SSCAN", *self.scan_arguments()),
            (self.pick(["SPOP", "SRANDMEMBER"]), self.count()),
            ("SMOVE", self.mostly(SETS), self.pick(MEMBERS)),
        ])
        return [(name, self.mostly(SETS), *rest)]

    def on_sets(self):
        keys = [self.mostly(SETS) for _ in range(self.random.randint(1, 4))]
        name = self.pick(["SINTER", "SUNION", "SDIFF"])
        limit = self.pick([(), (), ("LIMIT", self.integer()), ("LIMIT",), ("x", 1)])
        return [self.pick([
            (name, *keys), (name + "STORE", self.mostly(SETS), *keys),
            ("SINTERCARD", self.pick(*[[len(keys)]] * 4, INTEGERS, NOT_INTEGERS), *keys, *limit),
        ])]

    def on_hash(self):
        pairs = [word for field in self.some(MEMBERS, 1, 18) for word in (field, self.value())]
        name, *rest = self.pick([
            (self.pick(["HSET", "HMSET"]), *pairs), (self.pick(["HSET", "HSETNX"]), *pairs[:2]),
            (self.pick(["HGET", "HEXISTS", "HSTRLEN"]), self.pick(MEMBERS)),
            (self.pick(["HMGET", "HDEL"]), *self.some(MEMBERS, 1, 20)),
            (self.pick(["HLEN", "HKEYS", "HVALS", "HGETALL", "HRANDFIELD"]),),
            ("HSCAN", *self.scan_arguments()), ("HINCRBY", self.pick(MEMBERS), self.integer()),
            ("HINCRBYFLOAT", self.pick(MEMBERS), self.pick(FLOATS, INTEGERS, NOT_INTEGERS)),
            ("HRANDFIELD", self.count(), *self.some(["WithValues"], 0, 1)),
        ])
        return [(name, self.mostly(HASHES), *rest)]

    def on_whole_collection(self):
        """Then asks what became of the expiry time."""
        family = self.pick([SETS, HASHES])
        source, destination = self.mostly(family), self.mostly(family)
        return [self.pick([
            ("PEXPIREAT", destination, self.time("PXAT")), ("PERSIST", destination),
            ("PEXPIREAT", destination, self.time("PXAT")), ("DEL", destination),
            ("COPY", source, destination, "REPLACE"), ("RENAME", source, destination),
        ]), ("PEXPIRETIME", destination), ("TYPE", destination)]

    def newer_forms(self):
        key, test = self.key(), self.pick(["IFEQ", "IFNE"])
        old, new = self.pick([1, "", b"\0\r\n"]), self.pick([1, "", b"\0\r\n"])
        options = self.pick(["", "", "GET", "KEEPTTL", f"GET PXAT {FUTURE * 1000}"]).split()
        return [self.pick([
            ("SET", key, new, test, old, *options), ("SET", key, new, "IFNE", old, *options),
            ("DELEX", key, test, old), ("DELEX", key),
            ("HSCAN", self.mostly(HASHES), 0, "MATCH", self.pattern(), "COUNT", 1000, "NOVALUES"),
        ]), ("PEXPIRETIME", key)]

    def keyspace(self):
        pattern, kind = self.pattern(), self.pick(["String", "set", "HASH"])
        if self.random.random() < 0.05:
            return [self.pick([("FLUSHDB",), ("FLUSHALL", "ASYNC")]), ("RANDOMKEY",)]
        return [self.pick([
            ("KEYS", pattern), ("SCAN", 0, "MATCH", pattern, "COUNT", 1000, "TYPE", kind),
        ])]

    def database(self):
        return self.pick(*[range(DATABASES)] * 8, [DATABASES, -1, "x"])

    def across_databases(self):
        key, other = self.pick(KEYS, SETS, HASHES), self.pick(KEYS, SETS, HASHES)
        if self.random.random() < 0.08:
            return [("FLUSHDB",), ("DBSIZE",)]
        return [self.pick([
            ("SELECT", self.database()), ("MOVE", key, self.database()),
            ("COPY", key, self.pick([key, other]), "DB", self.database(),
             *self.some(["REPLACE"], 0, 1)),
        ]), ("DBSIZE",)]

    def fixed(self):
        return [self.pick(FIXED, FIXED, FIXED, REFUSED).split()]

    def step(self):
        return self.pick([
            self.set, self.set, self.expire, self.other_timed, self.one_key, self.one_key,
            self.key_and_value, self.key_and_value, self.key_and_value, self.many_keys,
            self.many_keys, self.keyspace, self.fixed, *[self.on_set, self.on_hash] * 4,
            self.on_sets, self.on_sets, self.on_whole_collection, self.on_whole_collection,
            *[self.newer_forms] * (2 * self.newer),
            self.across_databases, self.across_databases,
        ])()

    def steps(self, most):
        return [command for _ in range(self.random.randint(0, most)) for command in self.step()]

    def transaction(self):
        watch = self.pick([[], [("WATCH", self.pick(SETS, HASHES, KEYS), *self.some(KEYS, 0, 2))]])
        nested = self.pick([[]], [[]], [[]], [[("MULTI",)], [("WATCH", "a")]])
        end = self.pick(["EXEC", "EXEC", "EXEC", "DISCARD"])
        return [*watch, *self.steps(2), ("MULTI",), *nested, *self.steps(4), (end,)]

    def misplaced(self):
        return [self.pick(BAD_SUBCOMMANDS, ["EXEC", "DISCARD"]).split()]

    def take(self, count):
        commands = []
        while len(commands) < count:
            commands += self.pick([self.step] * 30 + [self.transaction] * 3 + [self.misplaced])()
        return commands
