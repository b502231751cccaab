"""A command's cost depends on its own data. It is counted at ten times the size, beside a hot key
and after mass deletes: in the daemon's own steps, and from outside, in instructions."""

import shutil

import pytest

import confine
from harness import Error, wait_for

pytestmark = pytest.mark.plain

SIZE = 2000
KEPT = f"m{10 * SIZE - 1:06}"

# Each line leaves the data about as it was. `set` and `hash` are large, and `few` and `pair` small.
COMMANDS = [line.split(";") for line in f"""
    GET {KEPT}; GET none; MGET {KEPT} none; EXISTS set; TYPE hash; TTL set; STRLEN {KEPT}
    SET k 1; INCR k; APPEND k 0; GETSET k 2; EXPIRE k 1000; PERSIST k; RENAME k l; GETDEL l
    MSET k 1 l 2; COPY k n; DEL k l n
    MULTI; SET k 1; HGETALL pair; DEL k; EXEC
    RENAME set other; RENAME other set; EXPIRE hash 1000; PERSIST hash
    DBSIZE
    SCAN 0
    SCAN 0 MATCH pai*
    KEYS fe*
    RANDOMKEY
    SCARD set; HLEN hash; SISMEMBER set {KEPT}; SMISMEMBER set a b; HGET hash {KEPT}; BF.CARD set
    SADD set x; SMOVE set few x; SREM few x; HSET hash x 1; HINCRBY hash x 1; HDEL hash x
    SMEMBERS few
    HGETALL pair; HKEYS pair; HVALS pair
    SSCAN set 0
    HSCAN hash 0
    SRANDMEMBER set 5
    HRANDFIELD hash -5
    SPOP set; SPOP set 4
    SINTER set few; SDIFF few set; SUNION few few; SINTERCARD 1 set LIMIT 5
    SINTERSTORE k set few; SUNIONSTORE k few; COPY pair k REPLACE; DEL k
    MATCH.DOMAIN set a.example; MATCH.IP set 192.0.2.1
    """.strip().splitlines()]


def names(first, end):
    return [f"m{number:06}" for number in range(first, end)]


def add(client, members):
    client.fill(members)
    assert client("SADD", "set", *members) == len(members)
    assert client("HSET", "hash", *(word for name in members for word in (name, 1))) == len(members)


def surroundings(client, traps):
    """Brings about each in turn, and yields its name."""
    others = names(0, 9 * SIZE)
    add(client, names(9 * SIZE, 10 * SIZE))
    assert client("SADD", "few", "a", "b") == client("HSET", "pair", "a", 1, "b", 2) == 2
    client.wait_flushed()
    yield "at first"

    with traps["flush_write"].catching(shut=True):
        for command in ("INCR", "ff"), ("INCR", "a"), ("HINCRBY", "hot", "a", 1):
            client.pipeline([command] * 10 * SIZE)
        yield "beside hot keys"

    add(client, others)
    client.wait_flushed()
    yield "at ten times the size"

    assert client("DEL", *others) == client("HDEL", "hash", *others) == len(others)
    client("SREM", "set", *others)
    client.wait_flushed()
    yield "after mass deletes"


def cost(client, line, count):
    """The least of a few runs, since a command may be tried in vain on a network thread first, or
    be the one that sorts the write buffer."""
    costs = []
    for _ in range(5):
        before = count()
        for command in line:
            assert not isinstance(client(*command.split()), Error), command
        costs.append(count() - before)
    return min(costs)


def assert_costs_stay(client, traps, count, slack):
    stages = surroundings(client, traps)
    next(stages)
    bounds = [4 * cost(client, line, count) + slack for line in COMMANDS]
    assert max(bounds) > 5 * slack
    for stage in stages:
        for line, bound in zip(COMMANDS, bounds):
            if stage == "after mass deletes":  # a walk that meets tombstones has them removed
                wait_for(lambda: cost(client, line, count) <= bound)
            else:
                assert cost(client, line, count) <= bound, (line, stage)


def test_steps(start, traps):
    with start(durability="nosync", **traps.options("disk")).connect() as client:
        assert_costs_stay(client.wait_ready(), traps, slack=100,
                          count=lambda: sum(client.stats("lookups", "walk_steps").values()))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("valgrind"), reason="needs valgrind")
def test_instructions(start, traps, tmp_path):
    """Callgrind counts inside the running of commands, and writes a file at each ECHO."""
    with confine.under("env", "--", "valgrind", "-q", "--tool=callgrind", "--collect-atstart=no",
                       "--toggle-collect=session_run", "--dump-after=command_echo",
                       f"--callgrind-out-file={tmp_path}/counts"):
        daemon = start(durability="nosync", max_db_size="128mb", read_threads=2,
                       **traps.options("disk"))
    total = 0

    def count():
        nonlocal total
        client("ECHO", "")
        for path in tmp_path.glob("counts.*"):
            total += int(path.read_text().rpartition("totals:")[2])
            path.unlink()
        return total

    with daemon.connect() as client:
        assert_costs_stay(client.wait_ready(), traps, count, slack=100_000)
