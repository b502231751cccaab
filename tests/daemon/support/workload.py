"""Clients that race on a few keys and record what they see, and others that keep the filter moving.
Each runs on a thread of its own, inside `racing`."""

import concurrent.futures
import contextlib
import dataclasses
import itertools
import math
import random
import threading
import time

from harness import Error, encode, run
from history import UNKNOWN, Operation, unexplained
from model import NO_SUCH_KEY, WRONG_TYPE, Entry, in_order


def assert_check_passes(directory):
    # The default size takes more address space than ThreadSanitizer leaves.
    result = run("check", "--data-dir", directory, "--max-db-size", "1gb")
    assert result.returncode == 0, result.stdout + result.stderr


@contextlib.contextmanager
def racing(daemon, tasks):
    """Calls each task again and again with a connection of its own, until the block ends. Losing
    the connection is a failure unless the block has killed the daemon."""
    over = threading.Event()

    def repeat(task, client):
        with client:
            try:
                while not over.is_set():
                    task(client)
            except ConnectionError:
                assert daemon.process is None, daemon.log

    with concurrent.futures.ThreadPoolExecutor(len(tasks)) as pool:
        try:
            futures = [pool.submit(repeat, task, daemon.connect()) for task in tasks]
            yield lambda: any(future.done() for future in futures)
        finally:
            over.set()
    for future in futures:
        future.result()


def on_keys(a, b, *_):
    return [("EXISTS", a, b), ("DEL", a), ("DEL", a, b), ("RENAME", a, b)]


def on_strings(a, b, value, x, y):
    return [
        ("SET", a, x, "IFNE", y), ("SET", a, value, "IFEQ", x), ("DELEX", a, "IFEQ", x),
        ("GET", a), ("GET", a), ("MGET", a, b), ("MGET", a, b), ("GETDEL", a),
        ("SET", a, value), ("SETNX", a, value), ("APPEND", a, value), ("MSET", a, value, b, value),
        ("EXEC", ("GETDEL", a), ("SET", b, value), ("GET", a)),
        ("EXEC", ("SET", a, value), ("APPEND", b, value)),
    ]


def on_sets(a, b, value, x, y):
    return [
        ("SISMEMBER", a, x), ("SMISMEMBER", a, x, y), ("SCARD", a), ("SMEMBERS", a),
        ("SADD", a, x), ("SADD", a, x, y, x), ("SADD", a, y, value), ("SREM", a, x, y), ("SPOP", a),
        ("SMOVE", a, b, x), ("SUNIONSTORE", a, a, b), ("COPY", a, b, "REPLACE"),
        ("EXEC", ("DEL", a), ("SADD", a, x, value), ("RENAME", a, b), ("SMEMBERS", b)),
    ]


def on_hashes(a, b, value, x, y):
    return [
        ("HMGET", a, x, y), ("HMGET", a, y), ("HLEN", a), ("HGETALL", a), ("HSET", a, x, value),
        ("HSET", a, x, value, y, value), ("HSETNX", a, x, value), ("HDEL", a, x, y),
        ("COPY", a, b, "REPLACE"), ("HSCAN", a, 0, "COUNT", 1000, "NOVALUES"),
        ("EXEC", ("HDEL", a, x), ("HSET", b, x, value), ("HGETALL", a)),
    ]


def wall_clock():
    return math.ceil(time.time() * 1000)


def on_deadlines(rng, a, b, value):
    """Most deadlines fall while the next few commands run."""
    when = wall_clock() + rng.choice([0, 1, 2, 5, 10, 30, 3_600_000, 3_600_000])
    return [
        ("PEXPIREAT", a, when), ("PEXPIREAT", a, when), ("PERSIST", a), ("PEXPIRETIME", a),
        ("SET", a, value, "PXAT", when), ("EXEC", ("EXISTS", a, b), ("PEXPIREAT", b, when)),
    ]


def requests_of(command):
    return [("MULTI",), *command[1:], ("EXEC",)] if command[0] == "EXEC" else [command]


def observation(keys):
    """A transaction that reads all there is to know of the keys, whatever they hold."""
    reads = "TYPE", "PEXPIRETIME", "GET", "SMEMBERS", "HGETALL"
    return "EXEC", *((read, key) for key in keys for read in reads)


def entries_in(keys, observed):
    for i, key in enumerate(keys):
        kind, expires, value, members, fields = observed[5 * i:5 * i + 5]
        if kind != "none":
            content = value if kind == "string" else frozenset(members if kind == "set" else fields)
            yield key, Entry(kind, content, expires if expires > 0 else None)


class Contest:
    """Random commands on pairs of keys. No command spans two pairs, so each has its own history.
    With `collections` the pairs mostly hold strings, sets and hashes in turn."""

    def __init__(self, seed, pairs=3, depth=3, value_sizes=(0,), clock=time.monotonic_ns,
                 collections=True, expiry=False):
        self.seeds, self.serial = random.Random(seed), itertools.count()
        self.depth, self.value_sizes, self.clock, self.expiry = depth, value_sizes, clock, expiry
        self.histories = {(f"left:{i}", f"right:{i}"): [] for i in range(pairs)}
        self.families = [on_strings, on_sets, on_hashes] if collections else [on_strings]
        self.favourites = dict(zip(self.histories, itertools.cycle(self.families)))

    def __len__(self):
        return sum(map(len, self.histories.values()))

    def players(self, count):
        rngs = [random.Random(self.seeds.random()) for _ in range(count)]
        return [lambda client, rng=rng: self.play(client, rng) for rng in rngs]

    def random_command(self, rng, pair):
        value = (b"%d," % next(self.serial)).ljust(rng.choice(self.value_sizes), b".")
        words = *rng.sample(pair, 2), value, *rng.sample([b"w", b"x", b"y", b"z"], 2)
        if self.expiry and rng.random() < 0.25:
            return rng.choice(on_deadlines(rng, *words[:3]))
        family = self.favourites[pair] if rng.random() < 0.9 else rng.choice(self.families)
        return rng.choice(family(*words) + on_keys(*words))

    def requests(self, command):
        return requests_of(command)

    def answer(self, command, replies):
        return in_order(command, replies[-1])

    def play(self, client, rng):
        """Sends one pipeline."""
        port, batch = client.socket.getsockname()[1], []
        for _ in range(rng.randint(1, self.depth)):
            pair = rng.choice(list(self.histories))
            batch.append(Operation(port, self.random_command(rng, pair), self.clock(), 0, UNKNOWN))
            self.histories[pair].append(batch[-1])
        client.send(b"".join(encode(*words) for op in batch for words in self.requests(op.command)))
        for op in batch:
            op.reply = self.answer(op.command, [client.read() for _ in self.requests(op.command)])
            op.finished, op.wall_clock = self.clock(), wall_clock()

    def drop_refused(self):
        """Claims that the operations which got an error did nothing, and returns the errors."""
        def refused(operation):
            reply = operation.reply
            return isinstance(reply, Error) and reply not in (NO_SUCH_KEY, WRONG_TYPE)

        errors = [op.reply for history in self.histories.values() for op in history if refused(op)]
        for history in self.histories.values():
            history[:] = itertools.filterfalse(refused, history)
        return errors

    def observe(self, client):
        commands = {pair: observation(pair) for pair in self.histories}
        return {pair: self.answer(command, client.pipeline(self.requests(command)))
                for pair, command in commands.items()}

    def unexplained(self, observed, moment):
        """Checks the histories as they stood at `moment`, followed by what was then observed."""
        def as_known(operation):
            if operation.reply is not UNKNOWN and operation.finished <= moment:
                return operation
            return dataclasses.replace(operation, finished=moment, reply=UNKNOWN)

        for pair, history in self.histories.items():
            last = Operation("observer", observation(pair), moment + 1, moment + 1, observed[pair],
                             wall_clock())
            if stuck := unexplained([as_known(op) for op in history if op.started <= moment]
                                    + [last]):
                return stuck
        return []

    def check_and_restart(self, client):
        """Asserts that all is linearizable so far, and starts afresh from the present values."""
        observed = self.observe(client)
        assert not (stuck := self.unexplained(observed, self.clock())), stuck
        for pair, replies in observed.items():
            self.histories[pair] = [Operation("past", ("RESTORE", *item), 0, 0, "OK")
                                    for item in entries_in(pair, replies)]


class DatabaseContest(Contest):
    """Each key is the number of a database, in which it is alone and has the same name as all the
    others."""

    def __init__(self, seed, pairs=2, **options):
        super().__init__(seed, **options)
        self.histories = {(2 * i, 2 * i + 1): [] for i in range(pairs)}

    def random_command(self, rng, pair):
        a, b = rng.sample(pair, 2)
        value, x = b"%d," % next(self.serial), rng.choice([b"x", b"y"])
        return rng.choice([
            ("GET", a), ("SET", a, value), ("APPEND", a, value), ("SADD", a, x), ("SMEMBERS", a),
            ("SISMEMBER", a, x), ("HSET", a, x, value), ("DEL", a), ("DBSIZE", a), ("FLUSHDB", a),
            ("FLUSHDB", a), ("MOVE", a, b), ("COPY", a, b, "REPLACE"),
            ("PEXPIREAT", a, wall_clock() + rng.choice([1, 5, 3_600_000])),
            ("EXEC", ("FLUSHDB", a), ("SADD", a, x), ("MOVE", b, a), ("DBSIZE", b)),
            ("EXEC", ("DBSIZE", a), ("GET", a), ("DBSIZE", b), ("EXISTS", b)),
        ])

    def requests(self, command):
        match command:
            case ("EXEC", *queued):
                return [("MULTI",), *itertools.chain(*map(self.requests, queued)), ("EXEC",)]
            case ("FLUSHDB" | "DBSIZE" as name, database):
                return [("SELECT", database), (name,)]
            case ("COPY", database, *rest):
                return [("SELECT", database), ("COPY", "key", "key", "DB", *rest)]
        return [("SELECT", command[1]), (command[0], "key", *command[2:])]

    def answer(self, command, replies):
        return in_order(command, replies[-1][1::2] if command[0] == "EXEC" else replies[-1])


class Tide:
    """Adds keys in batches up to a high mark, removes the oldest down to a low one, and so on, to
    make the filter grow and shrink. Batches from `oldest` up to `newest` are acknowledged and not
    being removed, so a reader must find them."""

    BATCH = 100

    def __init__(self, seed, high=40):
        self.rng, self.high = random.Random(seed), high
        self.oldest = self.newest = self.removed = self.turns = 0

    def keys(self, batch):
        return [b"tide:%d:%d" % (batch, i) for i in range(self.BATCH)]

    def add(self, client, keys):
        assert client("MSET", *(word for key in keys for word in (key, key))) == "OK"

    def remove(self, client, keys):
        return client("DEL", *keys)

    def values(self, client, keys):
        return client("MGET", *keys)

    def count(self, client, keys):
        return client("EXISTS", *keys)

    def write(self, client):
        if self.turns % 2 == 0:
            self.add(client, self.keys(self.newest))
            self.newest += 1
            self.turns += self.newest - self.oldest >= self.high
        else:
            self.oldest = self.removed + 1
            assert self.remove(client, self.keys(self.removed)) in (0, self.BATCH)
            self.removed += 1
            self.turns += self.newest - self.oldest <= 2

    def read(self, client):
        """Asks for a batch that must be there, one that must be gone, and keys never seen."""
        newest, removed = self.newest, self.removed
        batch = self.rng.randint(min(self.oldest, newest), newest) - 1
        values = self.values(client, self.keys(batch))
        assert batch < self.oldest or values == self.keys(batch)
        assert self.count(client, self.keys(removed - 1)) == 0
        assert self.count(client, self.keys(-self.rng.getrandbits(40) - 1)) == 0

    def assert_intact(self, client):
        for batch in range(self.oldest, self.newest):
            assert self.values(client, self.keys(batch)) == self.keys(batch)
        assert self.count(client, self.keys(self.removed - 1)) == 0
        for in_doubt in (self.removed, self.newest):
            assert self.count(client, self.keys(in_doubt)) in (0, self.BATCH)


class FieldTide(Tide):
    """The same with the fields of one hash."""

    def add(self, client, keys):
        words = [word for key in keys for word in (key, key)]
        assert client("HSET", "tide", *words) in (0, self.BATCH)

    def remove(self, client, keys):
        return client("HDEL", "tide", *keys)

    def values(self, client, keys):
        return client("HMGET", "tide", *keys)

    def count(self, client, keys):
        return len(keys) - self.values(client, keys).count(None)

    def assert_intact(self, client):
        super().assert_intact(client)
        assert client("HLEN", "tide") == len(client("HKEYS", "tide"))
