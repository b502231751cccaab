"""Racing clients on sets, hashes and keys that expire, and the checker that judges them."""

import pytest

from harness import Client, wait_for
from history import UNKNOWN, Operation, unexplained
from model import WRONG_TYPE
from newer_redis import for_redis_7
from programs import redis_server
from workload import Contest, FieldTide, assert_check_passes, racing

ADD = ("SADD", "s", b"x", b"y")
LEASE = ("SET", "k", b"1", "PXAT", 100)
GET = ("GET", "k")

# Each row is: client, command, started, finished, reply, and perhaps the time on the wall.
ALLOWED = {
    "a pop takes either member": [(1, ADD, 0, 1, 2), (1, ("SPOP", "s"), 2, 3, b"y"),
                                  (1, ("SMEMBERS", "s"), 4, 5, [b"x"])],
    "a set is no string": [(1, ADD, 0, 1, 2), (1, ("GET", "s"), 2, 3, WRONG_TYPE)],
    "a key lapses after its deadline": [(1, LEASE, 0, 1, "OK", 90), (2, GET, 2, 3, None, 101)],
    "a lease is renewed just in time": [
        (1, LEASE, 0, 1, "OK", 90), (1, ("PERSIST", "k"), 2, 5, 1, 105), (2, GET, 6, 7, b"1", 110)],
}

FORBIDDEN = {
    "two clients both add a member": [(1, ADD, 0, 9, 2), (2, ADD, 0, 9, 2)],
    "two clients pop one member": [
        (1, ADD, 0, 1, 2), (1, ("SPOP", "s"), 2, 9, b"x"), (2, ("SPOP", "s"), 2, 9, b"x")],
    "half of an SADD survives": [(1, ADD, 0, 1, UNKNOWN), (2, ("SCARD", "s"), 2, 3, 1)],
    "a deleted set's member is in the next set": [
        (1, ADD, 0, 1, 2), (1, ("DEL", "s"), 2, 3, 1), (1, ("SADD", "s", b"x"), 4, 5, 1),
        (1, ("SISMEMBER", "s", b"y"), 6, 7, 1)],
    "an empty hash stays": [(1, ("HSET", "h", b"f", b"1"), 0, 1, 1),
                            (1, ("HDEL", "h", b"f"), 2, 3, 1), (1, ("EXISTS", "h"), 4, 5, 1)],
    "a key lapses early": [(1, LEASE, 0, 1, "OK", 90), (2, GET, 2, 3, None, 99)],
    "a key lapses and comes back": [
        (1, LEASE, 0, 1, "OK", 90), (1, ("PERSIST", "k"), 2, 9, 1, 120), (2, GET, 3, 4, None, 105),
        (2, GET, 10, 11, b"1", 121)],
    "the later deadline falls first": [
        (1, LEASE, 0, 1, "OK", 90), (1, ("SET", "l", b"1", "PXAT", 101), 2, 3, "OK", 91),
        (1, ("MGET", "k", "l"), 4, 5, [b"1", None], 110)],
}


@pytest.mark.parametrize("name", ALLOWED)
def test_the_checker_accepts_a_history_in_which(name):
    assert not unexplained([Operation(*row) for row in ALLOWED[name]])


@pytest.mark.parametrize("name", FORBIDDEN)
def test_the_checker_rejects_a_history_in_which(name):
    assert unexplained([Operation(*row) for row in FORBIDDEN[name]])


@pytest.mark.plain
def test_the_checkers_model_explains_redis(tmp_path):
    class RedisContest(Contest):
        def requests(self, command):
            return [for_redis_7(request) for request in super().requests(command)]

    contest = RedisContest(seed=1, expiry=True)
    with redis_server(tmp_path) as port, Client(port) as client:
        [play] = contest.players(1)
        for _ in range(5):
            for _ in range(300):
                play(client)
            contest.check_and_restart(client)


@pytest.mark.threads
@pytest.mark.parametrize("settings", [{}, {"durability": "nosync", "write_buffer_size": "1mb"}])
def test_histories_with_expiry_are_linearizable_while_a_hash_ebbs_and_flows(start, settings):
    daemon = start(epsilon=0.5, threads=3, **settings)
    contest, tide = Contest(seed=2, value_sizes=(0, 0, 3000), expiry=True), FieldTide(seed=3)
    with racing(daemon, [*contest.players(6), tide.write, tide.read]) as failed:
        wait_for(lambda: failed() or (len(contest) >= 3000 and tide.turns >= 3))
    assert not contest.drop_refused()
    with daemon.connect() as client:
        contest.check_and_restart(client)
        tide.assert_intact(client)
        assert client.stat("adaptations") > 100
    daemon.kill()
    assert_check_passes(daemon.data_dir)
    with daemon.start().connect() as client:
        contest.check_and_restart(client)
        tide.assert_intact(client)
