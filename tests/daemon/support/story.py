"""One client's long run of transactions, with all the data as it was after each."""

import random
import time

from harness import Error

YEAR_3000 = 32503680000000


def members(client, key):
    """A set, or a hash as a dict."""
    if client("TYPE", key) == "set":
        found = client("SMEMBERS", key)
        assert client("SMISMEMBER", key, *found) == [1] * client("SCARD", key)
        return set(found)
    fields = client("HKEYS", key)
    assert len(fields) == client("HLEN", key)
    return dict(zip(fields, client("HMGET", key, *fields)))


def all_data(client):
    """Lists the keys, which reads the tables, and then asks for each, which asks the filter."""
    keys = client("KEYS", "*")
    values = client("MGET", *keys) if keys else []
    values = [members(client, key) if value is None else value for key, value in zip(keys, values)]
    times = client.pipeline(("PEXPIRETIME", key) for key in keys)
    return dict(zip(keys, zip(values, times)))


def transact(client, commands):
    replies = client.pipeline([("MULTI",), *commands, ("EXEC",)])[-1]
    assert isinstance(replies, list), replies
    assert not any(isinstance(reply, Error) for reply in replies), replies


class Story:
    """Each step rewrites keys all over the tables, so that a flush needs many pages."""

    def __init__(self, keys=400, value_size=900, clock=time.monotonic):
        self.rng, self.clock = random.Random(3), clock
        self.keys, self.value_size = [b"key:%d" % i for i in range(keys)], value_size
        self.states, self.spans = [], []

    def commands(self, count):
        step = len(self.spans)
        for key in self.rng.sample(self.keys, count):
            value = (b"%b at %d" % (key, step)).ljust(self.rng.randrange(2 * self.value_size), b".")
            yield self.rng.choice([
                ("SET", key, value), ("SET", key, value), ("APPEND", key, value), ("DEL", key),
                ("SET", key, value, "PXAT", YEAR_3000 + step), ("PEXPIREAT", key, YEAR_3000 - step),
                ("SET", key, value, "PX", 1), ("PERSIST", key),
            ])
        for number in range(3):
            group, table, some = f"set:{number}", f"hash:{number}", self.rng.sample(self.keys, 40)
            yield from [("SADD", group, *some[:30]), ("SREM", group, *some[30:]),
                        ("HSET", table, *some[:30]), ("HDEL", table, *some[30:])]
            yield self.rng.choice([
                ("DEL", group), ("RENAME", table, "hash:old"), ("PEXPIRE", table, 1),
                ("PEXPIREAT", group, YEAR_3000 + step), ("COPY", group, "set:old", "REPLACE"),
            ])
        yield "SET", "step", step

    def step(self, client, count, first=()):
        self.states = self.states or [all_data(client)]
        started = self.clock()
        transact(client, [*first, *self.commands(count)])
        self.spans.append((started, self.clock()))
        time.sleep(0.003)  # for the keys that were given a millisecond
        self.states.append(all_data(client))

    def possible(self, moment):
        """The states that a crash at this moment may leave."""
        acknowledged = sum(finished <= moment for _, finished in self.spans)
        sent = sum(started <= moment for started, _ in self.spans)
        return self.states[acknowledged:sent + 1]
