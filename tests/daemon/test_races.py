"""Many clients on few keys, at an epsilon so high that adapting and rehashing never rest."""

import itertools
import os
import random
import time

import pytest

from harness import wait_for
from workload import Contest, Tide, assert_check_passes, racing

pytestmark = pytest.mark.threads

KILLS = int(os.environ.get("BROOMD_KILLS", 8))


def assert_filter_in_use(client):
    assert client.stats("filter_bypassed", "damaged_reads", "failed_commits") == {
        "filter_bypassed": 0, "damaged_reads": 0, "failed_commits": 0}


@pytest.mark.parametrize("durability", ["sync", "nosync"])
def test_histories_are_linearizable_while_the_filter_resizes(start, durability):
    daemon = start(epsilon=0.5, durability=durability, threads=3)
    contest, tide = Contest(seed=1), Tide(seed=2)
    epsilons = itertools.cycle(["0.25", "0.5", "0.001", "0.5"])

    def retune(client):
        assert client.wait_ready()("CONFIG", "SET", "epsilon", next(epsilons)) == "OK"
        time.sleep(0.1)

    with racing(daemon, [*contest.players(8), tide.write, tide.read, retune]) as failed:
        wait_for(lambda: failed() or (len(contest) >= 4000 and tide.turns >= 3))
    with daemon.connect() as client:
        assert not contest.drop_refused()
        contest.settle(client)
        tide.assert_intact(client)
        assert_filter_in_use(client)
        assert client.stat("phase") >= 3 and client.stat("adaptations") > 100


def test_no_acknowledged_write_is_lost_or_denied_across_kills(start):
    """`make soak` runs this with 200 kills."""
    rng = random.Random(3)
    daemon = start(epsilon=0.25)
    contest, tide = Contest(seed=4, value_sizes=(0, 0, 0, 5000)), Tide(seed=5, high=150)

    def expire(client):
        assert client("SET", f"brief:{rng.randrange(500)}", "v", "PX", rng.randint(1, 50)) == "OK"

    for kill in range(KILLS):
        # Load begins while the filter is loading, and one kill in four comes in its first moments.
        with racing(daemon, [*contest.players(5), tide.write, tide.read, expire]):
            time.sleep(rng.uniform(0, 0.4 if kill % 4 else 0.02))
            daemon.kill()
        assert_check_passes(daemon.data_dir)
        daemon.settings["durability"] = rng.choice(["sync", "nosync"])
        with daemon.start().connect() as client:
            assert not contest.drop_refused()
            contest.settle(client)
            tide.assert_intact(client.wait_ready() if kill % 2 else client)
            assert_filter_in_use(client)
    assert tide.newest > 0
