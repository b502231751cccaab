"""Clients keep invariants over strings, sets and hashes, and others check them, while the write
buffer is flushed constantly and FLUSHALL comes at any moment. Every invariant holds of no data."""

import itertools
import os
import random
import time

import pytest

from harness import Error, wait_for
from workload import assert_check_passes, racing

pytestmark = pytest.mark.threads

SECONDS = float(os.environ.get("BROOMD_RACE_SECONDS", 3))
ACCOUNTS = [f"account:{i}" for i in range(200)]
MEMBERS = [b"%d" % i for i in range(40)]


def atomically(client, *commands):
    replies = client.pipeline([("MULTI",), *commands, ("EXEC",)])[-1]
    assert not any(isinstance(reply, Error) for reply in [replies, *(replies or [])]), replies
    return replies


def transfer(client):
    """Sums stay at zero, in the keys and in a hash of the same names."""
    (source, target), amount = random.sample(ACCOUNTS, 2), random.randrange(1000)
    atomically(client, ("DECRBY", source, amount), ("HINCRBY", "bank", source, -amount),
               ("INCRBY", target, amount), ("HINCRBY", "bank", target, amount))


def transfer_optimistically(client):
    """It would lose an update if its WATCH missed one."""
    pair = random.sample(ACCOUNTS[:3], 2)
    _, balances = client.pipeline([("WATCH", *pair), ("MGET", *pair)])
    total = sum(int(balance or 0) for balance in balances)
    words = pair[0], total, pair[1], 0
    atomically(client, ("MSET", *words), ("HSET", "bank", *words))


def audit(client):
    assert sum(int(balance or 0) for balance in client("MGET", *ACCOUNTS)) == 0
    keys, fields, count, listed = atomically(
        client, ("MGET", *ACCOUNTS), ("HMGET", "bank", *ACCOUNTS), ("HLEN", "bank"),
        ("KEYS", "account:*"))
    assert keys == fields and count == len(listed) == len(keys) - keys.count(None)


def swap_list(client):
    """A list has either half of MEMBERS, and says which in a key that expires with it."""
    half, deadline = random.randrange(2), int(time.time() * 1000) + random.randrange(40)
    atomically(client, ("SADD", "draft", *MEMBERS[half::2]), ("RENAME", "draft", "list"),
               ("PEXPIREAT", "list", deadline), ("SET", "half", half, "PXAT", deadline))


def read_list(client):
    half, found, count = atomically(
        client, ("STRLEN", "half"), ("SMISMEMBER", "list", *MEMBERS), ("SCARD", "list"))
    assert (found, count) in [([0] * 40, 0), ([1, 0] * 20, 20), ([0, 1] * 20, 20)]
    assert count == 0 or half


def flush(client):
    time.sleep(random.uniform(0, 1))
    assert atomically(client, ("FLUSHALL",), ("DBSIZE",), ("KEYS", "*")) == ["OK", 0, []]


def count_keys(client):
    count, listed = atomically(client, ("DBSIZE",), ("KEYS", "*"))
    assert count == len(listed) == len(set(listed))


@pytest.mark.parametrize("mode", ["adaptive", "off"])
def test_invariants_hold_beside_flushes_expiry_and_flushall(start, mode):
    daemon = start(filter=mode, epsilon=0.5, write_buffer_size="1mb", durability="nosync",
                   threads=3)
    serial = itertools.count()

    def add_ballast(client):
        client.fill((f"ballast:{next(serial) % 500}" for _ in range(30)), bytes(3000))
        assert client("EXISTS", *(f"absent:{next(serial)}" for _ in range(101))) == 0

    tasks = [transfer, transfer, transfer_optimistically, transfer_optimistically, audit, audit,
             swap_list, read_list, flush, count_keys, add_ballast]
    end = time.monotonic() + SECONDS
    with racing(daemon, tasks) as failed, daemon.connect() as client:
        wait_for(lambda: failed() or (time.monotonic() > end and client.stat("merge_slices") > 20),
                 timeout=SECONDS + 60)
    assert " error " not in daemon.log
    daemon.stop()
    assert_check_passes(daemon.data_dir)
