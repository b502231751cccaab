"""Failovers at random moments, under load. `make soak` runs many; SEED= repeats its choices."""

import concurrent.futures
import contextlib
import errno
import itertools
import os
import random
import shutil
import threading
import time

import pytest

import harness
from harness import Error, run, wait_for
from nodes import ask, contents, wait_level
from sentinels import NAME, Group

FAILOVERS = int(os.environ.get("BROOMD_FAILOVERS", 2))
SEED = int(os.environ.get("BROOMD_SEED", 1))
PREVIOUS = os.environ.get("BROOMD_PREVIOUS") or harness.BROOMD  # the program to upgrade from


def write_to(node, name, done):
    """Keeps writing to one node whatever its role, and past its relay, as the most stubborn client
    would. Returns the names of the transactions that it acknowledged."""
    acknowledged = []
    names = (f"{name}:{i}" for i in itertools.count())
    while not done.wait(0.02):
        with contextlib.suppress(OSError), node.connect() as client:
            for key in names:
                *_, outcome = client.pipeline([
                    ["MULTI"], ["SET", key, key], ["SADD", "all", key], ["INCR", "count"],
                    ["SET", f"brief:{key}", 1, "PX", 300], ["EXEC"]])
                if not isinstance(outcome, Error):
                    acknowledged.append(key.encode())
                if done.wait(0.02 if isinstance(outcome, Error) else 0.002):
                    break
    return acknowledged


def write_through(proxy, done):
    """The proxy passes on no transactions."""
    acknowledged = []
    names = (f"proxied:{i}".encode() for i in itertools.count())
    while not done.wait(0.02):
        with contextlib.suppress(OSError), proxy.connect() as client:
            for name in names:
                if client("SADD", "proxied", name) == 1:
                    acknowledged.append(name)
                if done.wait(0.01):
                    break
    return acknowledged


def is_served_by(proxy):
    with contextlib.suppress(OSError), proxy.connect() as client:
        return client("SET", "brief:probe", 1, "PX", 300) == "OK"
    time.sleep(0.1)


class Chaos:
    """Outages last about as long as a failover takes, so that some end in the midst of one."""

    def __init__(self, group, seed):
        self.group, self.random = group, random.Random(seed)

    def linger(self):
        time.sleep(self.random.uniform(1.5, 5))

    def kill(self, node):
        node.kill()
        self.linger()
        node.start()

    def pause(self, node):
        with node.frozen():
            self.linger()

    def isolate(self, node):
        self.group.relays[node].cut()
        self.group.cut_link_of(node)
        self.linger()
        if self.random.random() < 0.5:
            self.group.relays[node].reset()
        self.group.heal()

    def kill_with_a_replica_behind(self, primary):
        self.group.cut_link_of(self.random.choice(self.group.replicas()))
        time.sleep(self.random.uniform(0.1, 1))
        self.kill(primary)
        self.group.heal()

    def lose_disk(self, node):
        node.kill()
        shutil.rmtree(node.data_dir)
        time.sleep(self.random.uniform(0, 5))
        node.start()

    def fill_disk(self, node):
        traps = self.group.traps[node]
        with (traps["journal_write"].catching(error=errno.ENOSPC),
              traps["page_write"].catching(error=errno.ENOSPC)):
            self.linger()

    def fail_a_sync(self, node):
        with self.group.traps[node]["journal_sync"].catching(error=errno.EIO):
            self.linger()
        node.kill()
        node.start()

    def fail_over_by_hand(self, primary):
        if ask(self.random.choice(self.group.sentinels), "SENTINEL", "FAILOVER", NAME) == "OK":
            deadline = time.monotonic() + 10  # the chosen node may refuse
            while self.group.primary() is primary and time.monotonic() < deadline:
                time.sleep(0.1)

    def strike_once(self, may_lose_disk):
        primary = self.group.primary()
        faults = [self.kill, self.pause, self.isolate, self.fill_disk, self.fail_a_sync]
        faults += [self.lose_disk] * may_lose_disk
        if self.random.random() < 0.15:
            victim = self.random.choice(self.group.replicas())
        else:
            victim = primary
            faults += [self.kill_with_a_replica_behind, self.fail_over_by_hand] * 2
        fault = self.random.choice(faults)
        print(time.strftime("%T"), fault.__name__, victim.data_dir.name,
              "(primary)" if victim is primary else "(replica)", flush=True)
        fault(victim)

    def strike(self):
        """One fault, or a second before the group has recovered from it. Losing a disk comes alone,
        since only the loss of one node is promised to be harmless."""
        if self.random.random() < 0.4:
            slow = self.random.choice(self.group.nodes)
            self.group.relays[slow].delay = self.random.uniform(0.02, 0.2)
            print(time.strftime("%T"), "delay", slow.data_dir.name, flush=True)
        time.sleep(self.random.uniform(0.2, 1.5))
        twice = self.random.random() < 0.4
        self.strike_once(may_lose_disk=not twice)
        if twice:
            time.sleep(self.random.uniform(0, 2))
            self.strike_once(may_lose_disk=False)
        self.group.heal()


def count_failovers(group):
    """Each ends in one line of the log of the Sentinel that led it."""
    return sum(each.log_path.read_text().count("+promoted-slave") for each in group.sentinels)


@pytest.mark.slow
@pytest.mark.parametrize("sync_replicas, wanted", [(1, FAILOVERS), (0, 1 + FAILOVERS // 5)])
def test_nodes_agree_across_failovers_and_confirmed_writes_survive(start, stack, tmp_path,
                                                                   sync_replicas, wanted):
    group = Group(stack, start, tmp_path, brisk=False, down_after=2000, proxied=True, faulty=True,
                  sync_replicas=sync_replicas, write_buffer_size="4mb")
    print(f"seed {SEED}, sync_replicas {sync_replicas}")
    chaos, done = Chaos(group, SEED + sync_replicas), threading.Event()
    with concurrent.futures.ThreadPoolExecutor(7) as pool:
        writers = [pool.submit(write_to, node, f"{node.data_dir.name}{i}", done)
                   for node in group.nodes for i in (1, 2)]
        proxied = pool.submit(write_through, group.proxy, done)
        try:
            while (failovers := count_failovers(group)) < wanted:
                chaos.strike()
                primary = group.settle()
                wait_for(lambda: is_served_by(group.proxy))
        finally:
            done.set()
    acknowledged = {key for writer in writers for key in writer.result()}

    wait_for(lambda: not ask(primary, "KEYS", "brief:*") or time.sleep(0.1))
    wait_level(primary, *group.replicas())
    data = contents(primary)
    assert all(contents(replica) == data for replica in group.replicas())
    passed_on = data.pop(b"proxied")[0]
    members, count = data.pop(b"all")[0], int(data.pop(b"count")[0])
    assert data == {key: (key, -1) for key in members} and count == len(members)

    acknowledged |= set(proxied.result())
    lost = acknowledged - members - passed_on
    print(f"{failovers} failovers, {len(acknowledged)} acknowledged, {len(lost)} lost")
    assert len(acknowledged & members) > 50 * failovers and len(passed_on) > failovers
    assert not (sync_replicas and lost)
    for node in group.nodes:
        assert run("check", "--data-dir", node.data_dir).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("sync_replicas", [0, 1])
def test_a_rolling_upgrade_and_switches_by_hand_lose_nothing(start, stack, tmp_path, monkeypatch,
                                                             sync_replicas):
    def switch():
        old = group.settle()
        wait_for(lambda: ask(group.sentinels[0], "SENTINEL", "FAILOVER", NAME) == "OK"
                 or time.sleep(0.1))
        wait_for(lambda: group.primary() is not old or time.sleep(0.1))
        return old

    with monkeypatch.context() as patch:
        patch.setattr(harness, "BROOMD", PREVIOUS)
        group = Group(stack, start, tmp_path, brisk=False, down_after=5000,
                      sync_replicas=sync_replicas)
    done = threading.Event()
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write_to, node, node.data_dir.name, done) for node in group.nodes]
        try:
            for replica in group.replicas():
                replica.restart()
                group.settle()
            switch().restart()
            switch()
            switch()
            primary = group.settle()
        finally:
            done.set()
    acknowledged = {key for writer in writers for key in writer.result()}
    print(f"{len(acknowledged)} acknowledged")
    assert len(acknowledged) > 50 and acknowledged <= set(ask(primary, "SMEMBERS", "all"))
    assert not list(tmp_path.glob("*/discarded-*"))
