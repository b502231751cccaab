"""Stock Sentinels, and the client libraries that ask them."""

import contextlib
import os
import re
import signal
import subprocess

import pytest
import redis.sentinel

from harness import BROOMD, PORT_RUN, ROOT, TIMEOUT, Client, free_port, wait_for
from nodes import ask, info, wait_level
from programs import accepts, node_environment, output_of
from sentinels import NAME, Group

PASSWORD = "the-secret"


class Application:
    """Keeps one client object for life, and writes a key whenever it is told to."""

    def __init__(self, stack, package, sentinel_ports):
        self.name = package
        self.process = stack.enter_context(subprocess.Popen(
            ["timeout", str(4 * TIMEOUT), "node", ROOT / "tests/clients/sentinel.js", package, NAME,
             PASSWORD, *map(str, sentinel_ports)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
            env=node_environment()))
        stack.callback(self.process.terminate)

    def write(self, key):
        print(key, file=self.process.stdin, flush=True)
        assert self.process.stdout.readline() == "OK\n"


class PythonApplication:
    name = "redis-py"

    def __init__(self, sentinel_ports):
        self.sentinel = redis.sentinel.Sentinel([("127.0.0.1", port) for port in sentinel_ports])
        self.client = self.sentinel.master_for(NAME, password=PASSWORD)

    def write(self, key):
        def attempt(command, *arguments):
            """Sentinel closes the clients of each node that it promotes or re-points."""
            try:
                return command(*arguments)
            except redis.RedisError:
                return False

        wait_for(lambda: attempt(self.client.set, key, 1))
        reader = self.sentinel.slave_for(NAME, password=PASSWORD)
        wait_for(lambda: attempt(reader.get, key))


@pytest.mark.plain
@pytest.mark.parametrize("failover", ["crash", pytest.param("manual", marks=pytest.mark.slow)])
def test_sentinels_fail_over_and_three_client_libraries_follow(start, stack, tmp_path, failover):
    group = Group(stack, start, tmp_path, brisk=True, password=PASSWORD, primary_password=PASSWORD,
                  sync_replicas=1)
    ports = [sentinel.port for sentinel in group.sentinels]
    applications = [Application(stack, "ioredis", ports), Application(stack, "redis", ports),
                    PythonApplication(ports)]
    for application in applications:
        application.write(f"{application.name}:before")

    old = group.settle()
    if failover == "crash":
        old.kill()
    else:
        assert ask(group.sentinels[0], "SENTINEL", "FAILOVER", NAME) == "OK"
    wait_for(lambda: group.primary() is not old)
    if failover == "crash":
        old.start()
    for application in applications:
        application.write(f"{application.name}:after")

    new = group.settle()
    wait_level(new, *group.replicas())
    assert info(old)["role"] == "slave"
    written = {f"{each.name}:{when}".encode() for each in applications
               for when in ("before", "after")}
    assert all(set(ask(node, "KEYS", "*")) == written for node in group.nodes)


@pytest.mark.plain
@pytest.mark.slow
@pytest.mark.parametrize("shards", ["", "2"])
def test_the_cluster_to_try_does_as_it_says_and_leaves_nothing_running(tmp_path, shards):
    def are_closed(first):
        return not any(map(accepts, range(first, first + PORT_RUN)))

    def is_written_through_proxy():
        with contextlib.suppress(OSError), Client(int(write[2])) as proxy:
            return set(proxy.pipeline(("SET", key, 1) for key in range(50))) == {"OK"}

    first = wait_for(lambda: are_closed(port := free_port()) and port)
    command = [ROOT / "scripts/cluster.sh", BROOMD, tmp_path, str(first), shards]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as script:
        try:
            advice = "".join(script.stdout.readline() for _ in range(7))
            write, fail_over, locate, read = map(str.split, re.findall("redis-cli.*", advice))
            assert output_of(*write) == output_of(*fail_over) == "OK\n"
            wait_for(lambda: output_of(*locate).split()[1] != str(first))
            if shards:
                wait_for(is_written_through_proxy)
            assert output_of(*read) == "hello\n"
        finally:
            script.send_signal(signal.SIGTERM)
    assert script.returncode == 0 and are_closed(first)


def test_the_proxy_is_restarted_once_with_the_new_address_of_that_shard_alone(tmp_path):
    def repoint(name, host, restart=f"echo >>{tmp_path}/restarts"):
        return subprocess.run(
            [ROOT / "scripts/repoint-proxy.sh", name, "leader", "start", "old", "1", host, "9"],
            env={**os.environ, "BROOMD_PROXY_CONF": conf, "BROOMD_PROXY_RESTART": restart},
            capture_output=True).returncode

    shipped = (ROOT / "docs/nutcracker.yml").read_text()
    conf = tmp_path / "nutcracker.yml"
    conf.write_text(shipped)
    assert repoint("shard", "new") == repoint("shard2", "a b") == 2
    assert conf.read_text() == shipped
    assert repoint("shard2", "new", restart="false") == 2
    assert repoint("shard2", "new") == repoint("shard2", "new") == 0
    assert conf.read_text() == shipped.replace("127.0.0.1:7462", "new:9")
    assert (tmp_path / "restarts").read_text() == "\n"
