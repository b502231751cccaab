"""The bound on reads of D, counted where the daemon calls LMDB and not by its own figures. The
commands come from the daemon's table, so a new one is tested as soon as it exists."""

import contextlib
import dataclasses
import itertools
import math
import re
import threading

import pytest

from harness import Error, encode
from workload import racing

EPSILON = 0.25
BACKGROUND = [f"background:{i}" for i in range(20000)]
SLOW = 100  # microseconds a read, which is enough to make the store count as cold
SURELY_SLOW = 25000  # of which one read is enough
LONG = "1." + "0" * 20000  # too long to be kept from a read that is made ahead

# What the words of a command's syntax stand for. One in capitals stands for itself.
KEYS = {"key", "newkey", "source", "destination"}
MEMBERS = {"member", "field", "item", "name", "address", "argument"}
OTHERS = {
    "value": 1, "increment": 1, "decrement": 1, "start": 0, "end": 0, "offset": 0, "cursor": 0,
    "seconds": 1000, "milliseconds": 10**6, "unix-seconds": 2**32, "unix-milliseconds": 2**42,
    "index": 1, "rate": 0.01, "capacity": 100, "numkeys": 1, "numfields": 1, "DOMAIN|IP": "IP",
}
CANDIDATES = {"name": 4, "address": 33, "argument": 33}  # that a match looks up for an address()


@dataclasses.dataclass
class Command:
    name: str
    group: str
    writes: bool
    words: list  # those of its syntax that are not optional

    def count(self, kinds):
        return sum(word in kinds for word in self.words)

    def request(self, keys, member):
        keys = iter(keys)
        return [self.name] + [next(keys) if word in KEYS else member if word in MEMBERS
                              else word if word.isupper() and word not in OTHERS else OTHERS[word]
                              for word in self.words]

    def creation(self, key, member, value=1):
        """A request that makes a key of the type that this command works on."""
        if self.group == "hash":
            return "HSET", key, member, value
        if self.group in ("set", "bf", "match"):
            return "SADD", key, member
        return "SET", key, value


def commands_that_take_keys(client):
    docs = client("COMMAND", "DOCS")
    docs = {name: dict(zip(doc[::2], doc[1::2])) for name, doc in zip(docs[::2], docs[1::2])}
    commands = []
    for name, _, flags, first_key, *_ in client("COMMAND"):
        syntax = docs[name][b"arguments"][0][1].decode() if b"arguments" in docs[name] else ""
        while "[" in syntax:
            syntax = re.sub(r"\[[^][]*]", "", syntax)
        command = Command(name.decode(), docs[name][b"group"].decode(), "write" in flags,
                          syntax.split())
        assert command.count(KEYS) or not first_key, f"no word in the syntax of {name} is a key"
        commands += [command] * bool(command.count(KEYS))
    assert {"get", "set", "rename", "watch"} <= {command.name for command in commands}
    return commands


def address(number):
    """It will do for any member. Multiplying spreads the addresses over many networks."""
    return ".".join(map(str, (number * 2654435761 % 2**32).to_bytes(4, "big")))


def bound(lookups, epsilon=EPSILON):
    """The daemon draws its own seeds, so the margin makes a false alarm rarer than one in 10^7."""
    return epsilon * lookups + 6 * math.sqrt(epsilon * (1 - epsilon) * lookups) + 2


def alone(client, requests):
    return [client(*request) for request in requests]


def pipelined(client, requests):
    return client.pipeline(requests)


def in_a_transaction(client, requests):
    if requests[0][0] == "watch":
        return pipelined(client, requests)
    return client.pipeline([("MULTI",), *requests, ("EXEC",)])[-1]


def behind_a_write(client, requests):
    return client.pipeline([("SET", "leader", "v"), *requests])[1:]


def assert_well_formed(replies):
    errors = {reply for reply in replies if isinstance(reply, Error)}
    assert not {error for error in errors if not re.search("no such|not found|exists", error)}


@pytest.fixture
def loaded(start, traps):
    """Starts a daemon that has BACKGROUND in LMDB, and whatever `prepare` writes."""
    def start_loaded(prepare=lambda client: None, **settings):
        daemon = start(**{"epsilon": EPSILON, "durability": "nosync", "databases": 2, **settings},
                       **traps.options("disk"))
        with daemon.connect() as client:
            client.fill(BACKGROUND)
            prepare(client)
        with daemon.restart().connect() as client:
            client.wait_ready()
        return daemon

    return start_loaded


@contextlib.contextmanager
def counting(trap):
    """Gives a function that tells how many calls there have been in the block."""
    before = trap.calls
    yield lambda: trap.calls - before


def churn(client):
    keys = [f"churn:{i}" for i in range(100)]
    client.pipeline(("SET", key, "v", "PX", 1 + i % 5) for i, key in enumerate(keys))
    client("DEL", *keys[::2])


@pytest.mark.parametrize("send, setting", [
    (alone, None), (pipelined, None), (in_a_transaction, None), (behind_a_write, None),
    (pipelined, "cold"), (in_a_transaction, "cold"),
    (pipelined, "beside deletes and expiry"),
])
def test_every_command_reads_d_for_at_most_epsilon_of_its_misses(loaded, traps, send, setting):
    """Each request is repeated, so a false positive that is not repaired breaks the bound too. The
    flush is held, so that what a request creates stays in RAM for its repeats. A repeat counts as
    a new lookup only if the frontier has passed it, which the rival's writes can bring about."""
    distinct, repeats, numbers = 40, 2 if send is alone else 5, itertools.count(1)

    def make_collections(client):
        for command in commands_that_take_keys(client):
            if command.count(MEMBERS):
                client.pipeline(command.creation(f"{command.name}:{i}", "resident") for i in (0, 1))

    def misses(command):
        """Yields requests and their number of lookups: for absent keys, then absent members."""
        fresh = [next(numbers) for _ in range(2 * distinct)]
        per_member = max(CANDIDATES.get(word, 1) for word in command.words)
        members = command.count(MEMBERS) * command.count(KEYS) * per_member
        yield ([command.request((f"a{n}", f"b{n}"), address(n)) for n in fresh[:distinct]],
               distinct * (command.count(KEYS) + members * command.writes))
        if members:
            keys = [f"{command.name}:{i}" for i in (0, 1)]
            client.pipeline(("TYPE", key) for key in keys)  # a header costs one read
            yield [command.request(keys, address(n)) for n in fresh[distinct:]], distinct * members

    def rival(client):
        """It is rationed, or on a slow machine it would fill the buffer, which nothing empties."""
        if rations.acquire(timeout=0.05):
            churn(client)

    daemon, excess, all_lookups = loaded(make_collections), {}, 0
    rations = threading.Semaphore(0)
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(daemon.connect())
        stack.enter_context(traps["page_write"].catching(shut=True))
        if setting == "cold":
            stack.enter_context(traps["probe"].catching(delay=SLOW))
        elif setting:
            churn(client)
            stack.enter_context(racing(daemon, [rival]))
        all_probes = stack.enter_context(counting(traps["probe"]))
        for command in commands_that_take_keys(client):
            for requests, lookups in misses(command):
                rehashed = client.stat("rehashed_keys")
                rations.release(10)
                with counting(traps["probe"]) as probes:
                    assert_well_formed(send(client, requests * repeats))
                    client("UNWATCH")
                if setting == "beside deletes and expiry":
                    phases = (client.stat("rehashed_keys") - rehashed) / len(BACKGROUND)
                    lookups = round(lookups * min(1 + phases, repeats))
                all_lookups += lookups
                if probes() > bound(lookups):
                    excess[command.name] = f"{probes()} reads for {lookups} lookups"
        assert not excess
        assert all_lookups * EPSILON / 4 < all_probes() <= bound(all_lookups)


@pytest.mark.parametrize("send, value, cold", [
    (alone, "1", True), (pipelined, LONG, True), (in_a_transaction, LONG, True),
    (pipelined, "1", False), (in_a_transaction, LONG, False),
], ids=lambda argument: "long" if argument is LONG else None)
def test_the_writer_is_never_the_first_to_read_a_record(loaded, traps, send, value, cold):
    """It reads again what another thread has brought into RAM but could not keep for it. And like a
    network thread, it walks a little of a collection for as long as no read has been slow."""
    def requests_of(command):
        return [command.request((f"{command.name}:{i}:a", f"{command.name}:{i}:b"), "1.2.3.4")
                for i in range(3)]

    def make_keys(client):
        client.pipeline(command.creation(f"{command.name}:{i}:{side}", "1.2.3.4", value)
                        for command in commands_that_take_keys(client)
                        for i in range(3) for side in "ab")

    with loaded(make_keys).connect() as client, traps["page_write"].catching(shut=True):
        firsts, repeats = {}, {}
        for number, command in enumerate(commands_that_take_keys(client)):
            if command.group in ("set", "hash") and not command.count(MEMBERS):
                if not cold:
                    continue
                with traps["probe"].catching(delay=SURELY_SLOW):
                    client("GET", BACKGROUND[number])
            with (traps["probe"].catching(delay=SLOW * cold), counting(traps["probe"]) as probes,
                  counting(traps["probe_on_writer"]) as again,
                  counting(traps["first_probe_on_writer"]) as first):
                (send if command.writes else behind_a_write)(client, requests_of(command))
                client("UNWATCH")
            assert probes() >= 3, command.name
            firsts[command.name], repeats[command.name] = first(), again()
    assert not {name: count for name, count in firsts.items() if count}
    if value is not LONG:
        assert not any(repeats[name] for name in ("set", "incr", "del", "rename", "sadd", "hset"))


def test_a_new_key_costs_no_read_before_its_reply_beyond_epsilon(loaded, traps):
    with loaded(epsilon=0.01, write_buffer_size="1mb").connect() as client:
        with counting(traps["probe"]) as probes:
            replies = client.pipeline(("SET", i, bytes(50), "NX") for i in range(30000))
        assert set(replies) == {"OK"} and client.stat("merge_slices") > 0
        assert 0 < probes() <= bound(30000, 0.01)


def test_the_members_of_a_new_collection_cost_no_read(loaded, traps):
    with loaded().connect() as client, counting(traps["probe"]) as probes:
        assert client("SADD", "new", *range(1000)) == 1000
        assert probes() <= 1  # for the key


def test_reads_made_ahead_for_commands_that_never_run_are_counted_and_repaired(loaded, traps):
    keys = [f"absent:{i}" for i in range(200)]
    script = [("DBSIZE",), ("MULTI",), ("MGET", *keys), ("DISCARD",)]
    with loaded().connect() as client, traps["probe"].catching(delay=SURELY_SLOW, count=4):
        client("MGET", *BACKGROUND[:4])
        counted = client.stat("dictionary_reads")
        with traps["probe"].catching(delay=SLOW), counting(traps["probe"]) as probes:
            for _ in range(10):
                client.pipeline(script)
        assert 0 < probes() <= bound(len(keys))
        assert client.stat("dictionary_reads") - counted == probes()


def test_a_cold_command_that_names_a_key_three_times_reads_it_once(loaded, traps):
    with loaded().connect() as client, traps["probe"].catching(delay=SLOW):
        with counting(traps["probe"]) as probes:
            assert client("MGET", *BACKGROUND[:100] * 3) == [b"v"] * 300
        assert probes() == 100


@pytest.mark.threads
@pytest.mark.parametrize("rival", ["deletes", "deletes that are flushed", "FLUSHALL"])
def test_a_long_command_keeps_the_bound_when_it_is_overtaken_by(loaded, traps, rival):
    keys = [f"absent:{i}" for i in range(20000)]
    script = [("MULTI",), ("KEYS", "none*"), ("EXISTS", *keys), ("EXEC",)]
    daemon = loaded(epsilon=0.004)
    with daemon.connect() as reader, daemon.connect() as writer:
        reader("EXISTS", *keys)  # repairs them, so that the first read below is that of KEYS
        with traps["probe"].catching(shut=True, count=1) as trap:
            reader.send(b"".join(encode(*words) for words in script))
            trap.wait_until_holding()
            assert writer(*(["FLUSHALL"] if rival == "FLUSHALL" else ["DEL", *BACKGROUND[::2]]))
            if rival != "deletes":
                writer.wait_flushed()
            before = trap.calls
        assert [reader.read() for _ in script][-1] == [[], 0]
        assert trap.calls - before <= bound(len(keys), 0.004)
