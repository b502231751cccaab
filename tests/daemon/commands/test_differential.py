"""The same random commands go to broomd and to redis-server, and the replies must agree."""

import collections
import reprlib

import pytest

from harness import TIMEOUT, Client, free_port
from newer_redis import for_redis_7
from programs import serving
from random_commands import BAD_SUBCOMMANDS, DATABASES, HASHES, KEYS, SETS, Commands

QUEUED = (b"+", "QUEUED")
RANDOM = {"SRANDMEMBER", "HRANDFIELD"}
LISTS = {"KEYS", "SMEMBERS", "SINTER", "SUNION", "SDIFF", "SPOP", "HKEYS", "HVALS", *RANDOM}


class TypedClient(Client):
    """Pairs each reply, and each element of one, with the byte that gives its type."""

    def read(self):
        return self.file.peek(1)[:1], super().read()


@pytest.fixture
def redis(tmp_path):
    port = free_port()
    with serving(port, tmp_path / "redis.log", "redis-server", "--bind", "127.0.0.1", "--port",
                 port, "--save", "", "--databases", DATABASES), TypedClient(port) as connection:
        yield connection


def shape(reply):
    return (reply[0], [shape(each) for each in reply[1]]) if reply[0] == b"*" else reply[0]


def unordered(command, reply):
    """The reply without the choices that are a server's own: an order, or members at random."""
    name, (kind, items) = command[0], reply
    if not isinstance(items, list):
        return shape(reply) if name in RANDOM and kind == b"$" and items is not None else reply
    if name in RANDOM and int(command[2]) < 0:
        return shape(reply)
    if name.endswith("SCAN"):
        pairs = name == "HSCAN" and command[-1] != "NOVALUES"
        return kind, items[0], unordered(["HGETALL" if pairs else "KEYS"], items[1])
    if name == "HGETALL" or (name == "HRANDFIELD" and len(command) == 4 and items
                             and items[0][0] == b"$"):
        return kind, sorted(zip(items[::2], items[1::2], strict=True))
    return (kind, sorted(items)) if name in LISTS else reply


def agree(command, ours, theirs):
    """Beyond those choices, only the time that has passed may differ."""
    name = command[0]
    if name in ("TTL", "PTTL") and ours[0] == theirs[0] == b":" and min(ours[1], theirs[1]) > 0:
        return abs(ours[1] - theirs[1]) <= TIMEOUT * (1000 if name == "PTTL" else 1)
    return unordered(command, ours) == unordered(command, theirs)


def unpack_transactions(commands, our_replies, their_replies):
    """Yields (command, our reply, their reply), with EXEC's replies beside their own commands."""
    queue = []
    for command, ours, theirs in zip(commands, our_replies, their_replies, strict=True):
        if command[0] == "EXEC" and ours[0] == theirs[0] == b"*" and ours[1] and theirs[1]:
            yield from zip(queue, ours[1], theirs[1], strict=True)
        else:
            yield command, ours, theirs
        if theirs == QUEUED:
            queue.append(command)
        elif command[0] in ("EXEC", "DISCARD"):
            queue = []


def compare(daemon, redis, protocol, depth, commands):
    for database in range(DATABASES):
        commands += [("SELECT", database), ("DBSIZE",)]
        commands += [(read, key) for key in KEYS + SETS + HASHES
                     for read in ("GET", "SMEMBERS", "HGETALL", "PEXPIRETIME")]
    with TypedClient(daemon.port) as broomd:
        for server in (broomd, redis):
            server.pipeline([("UNWATCH",), ("CLIENT", "SETNAME", ""), ("SELECT", 0)])
            assert server("HELLO", protocol)[0] == (b"%" if protocol == 3 else b"*")
        replies = (broomd.pipeline(commands, depth),
                   redis.pipeline(map(for_redis_7, commands), depth))

    history = collections.deque(maxlen=20)
    for command, ours, theirs in unpack_transactions(commands, *replies):
        history.append(command)
        assert agree(command, ours, theirs), "\n".join(map(reprlib.repr, history))


@pytest.mark.parametrize("protocol, depth, count, settings", [
    (2, 100, 12000, {}),
    (3, 100, 12000, {"epsilon": 0.5, "write_buffer_size": "1mb"}),
    (2, 1, 2000, {"epsilon": 0.5}),
    (3, 7, 3000, {"filter": "off"}),
])
def test_random_commands_get_the_replies_that_redis_gives(start, redis, protocol, depth, count,
                                                          settings):
    commands = Commands(seed=protocol * 1000 + depth).take(count)
    daemon = start(durability="nosync", databases=DATABASES, **settings)
    compare(daemon, redis, protocol, depth, commands)


@pytest.mark.parametrize("rounds", [6, pytest.param(60, marks=pytest.mark.slow)])
def test_the_replies_agree_across_stops_kills_and_flushes(start, redis, rounds):
    """So that records are read from the data file, a replayed journal and the header cache."""
    daemon, commands = start(epsilon=0.25, databases=DATABASES), Commands(seed=rounds)
    for turn in range(rounds):
        compare(daemon, redis, 2 + turn % 2, 50, commands.take(300))
        if turn % 2:
            with daemon.connect() as client:
                client.wait_flushed()
        else:
            (daemon.stop if turn % 4 == 0 else daemon.kill)()
            daemon.start()


@pytest.mark.parametrize("rules", [
    "~s* ~h* %R~a* %W~user:* %RW~k*1 +@all",
    "%R~?* %W~[sb]* +@all -@hash +hset -@dangerous +info -client|getname",
    "~* +@connection +@transaction +@set +@fast -@read +get +info +config|get",
])
def test_a_user_gets_the_refusals_and_the_error_counts_that_redis_gives(start, redis, tmp_path,
                                                                        rules):
    (tmp_path / "acl").write_text(f"user default on nopass {rules}")
    daemon = start(durability="nosync", databases=DATABASES, acl_file=tmp_path / "acl")
    assert redis("ACL", "SETUSER", "default", "reset", "on", "nopass", *rules.split())[1] == "OK"
    # broomd refuses a forbidden subcommand before it looks at its form. RANDOMKEY has one answer
    # only after a FLUSHALL, which may be refused.
    commands = [command for command in Commands(seed=len(rules), newer=False).take(3000)
                if command not in [*map(str.split, BAD_SUBCOMMANDS), ("RANDOMKEY",)]]
    compare(daemon, redis, 2, 100, commands)
    with TypedClient(daemon.port) as broomd:
        assert broomd("INFO", "errorstats") == redis("INFO", "errorstats")


def test_the_slow_log_keeps_what_redis_keeps(start, redis):
    def entries(server):
        server("CONFIG", "SET", "slowlog-log-slower-than", 0)
        server.pipeline([
            ("CLIENT", "SETNAME", "me"),
            ("SLOWLOG", "RESET"), ("SET", "k", "v" * 200), ("SADD", "s", *range(40)), ("GET", "s"),
            ("GET",), ("nothing",), ("AUTH", "default", "secret"), ("KEYS", "*")])
        return [(shape(entry), entry[1][3], entry[1][5]) for entry in server("SLOWLOG", "GET")[1]]

    with TypedClient(start().port) as broomd:
        assert entries(broomd) == entries(redis)


def test_arities_and_key_positions_are_those_of_redis(start, redis):
    def layout(server, name):
        entry = server("COMMAND", "INFO", name)[1][0][1]
        return entry and (entry[:2], entry[3:6])

    with TypedClient(start().port) as broomd:
        names = [name for _, name in broomd("COMMAND", "LIST")[1]]
        different = {name for name in names if layout(broomd, name) != layout(redis, name)}
    assert {name for name in different if not name.startswith((b"bf.", b"match."))} == {
        b"put", b"stats", b"help", b"replicate", b"delex", b"memory"}


@pytest.mark.parametrize("protocol", [2, 3])
def test_hello_and_reset_answer_as_in_redis(start, redis, protocol):
    def conversation(server):
        kind, fields = server("HELLO", protocol, "AUTH", "default", "any", "SETNAME", "me")
        fields = fields if kind == b"%" else dict(zip(fields[::2], fields[1::2]))
        assert fields.pop((b"$", b"id")) == server("CLIENT", "ID")
        assert fields.pop((b"$", b"version"))[1].startswith(b"7.")
        script = "CLIENT GETNAME, GET a, MULTI, SET a 1, RESET, GET a, CLIENT GETNAME, EXEC, QUIT"
        return kind, fields, server.pipeline(line.split() for line in script.split(","))

    with TypedClient(start().port) as broomd:
        assert conversation(broomd) == conversation(redis)
        assert broomd.file.read() == b""


def test_categories_are_those_of_redis(start, redis):
    def categories(server, name):
        entry = server("COMMAND", "INFO", name)[1][0][1]
        return entry and sorted(entry[6][1])

    with TypedClient(start().port) as broomd:
        names = [name for _, name in broomd("COMMAND", "LIST")[1] if categories(redis, name)]
        different = {name for name in names if categories(broomd, name) != categories(redis, name)}
    # Redis gives these no category as a whole, and gives one to each of their subcommands.
    assert len(names) > 100 and different <= {b"client", b"function", b"memory"}
