"""Three daemons under three stock Sentinels, each daemon behind a relay."""

import contextlib
import time

from harness import Client, free_port, wait_for
from nodes import address, ask, info
from programs import serving
from relay import Relay

NAME = "broomd"

# Sentinel's own pace makes an old primary wait for eight seconds and more.
BRISK = ("PUBLISH-PERIOD", 250, "INFO-PERIOD", 500, "PING-PERIOD", 500, "ASK-PERIOD", 100)


def pairs(flat):
    return {name.decode(): value.decode() for name, value in zip(flat[::2], flat[1::2])}


class Sentinel:
    def __init__(self, stack, directory, primary_port, down_after, password, user=None):
        self.port = free_port()
        self.log_path = directory / f"sentinel-{self.port}.log"
        conf = self.log_path.with_suffix(".conf")
        conf.write_text(
            f"bind 127.0.0.1\nport {self.port}\n"
            f"sentinel monitor {NAME} 127.0.0.1 {primary_port} 2\n"
            f"sentinel down-after-milliseconds {NAME} {down_after}\n"
            f"sentinel failover-timeout {NAME} 5000\n"
            f"sentinel parallel-syncs {NAME} 2\n"
            + (f"sentinel auth-pass {NAME} {password}\n" if password else "")
            + (f"sentinel auth-user {NAME} {user}\n" if user else ""))
        stack.enter_context(serving(self.port, self.log_path, "redis-sentinel", conf))

    def connect(self):
        return Client(self.port)

    def view(self):
        return pairs(ask(self, "SENTINEL", "MASTER", NAME))

    def is_content(self, primary_port):
        view = self.view()
        replicas = [pairs(flat) for flat in ask(self, "SENTINEL", "REPLICAS", NAME)]
        return ((view["port"], view["flags"], view["num-other-sentinels"], len(replicas))
                == (str(primary_port), "master", "2", 2)
                and all((each["flags"], each["master-link-status"], each["master-port"])
                        == ("slave", "ok", str(primary_port)) and each["slave-priority"] != "0"
                        for each in replicas))


class Group:
    """Nodes and Sentinels know each other by the relays' ports. `start` is the fixture."""

    def __init__(self, stack, start, directory, brisk, down_after=1000, **settings):
        self.nodes, self.relays = [], {}
        for name in "abc":
            port = free_port()
            relay = stack.enter_context(Relay(port))
            role = {"replica_of": address(self.relays[self.nodes[0]])} if self.nodes else {}
            node = start(name=name, port=port, announce_address=address(relay), **role, **settings)
            self.nodes.append(node)
            self.relays[node] = relay
        wait_for(self.is_linked)
        self.sentinels = [
            Sentinel(stack, directory, self.relays[self.nodes[0]].port, down_after,
                     settings.get("password")) for _ in range(3)]
        for sentinel in self.sentinels if brisk else []:
            assert ask(sentinel, "SENTINEL", "DEBUG", *BRISK) == "OK"
        self.settle()

    def primary(self):
        """In the opinion of the Sentinel that has the latest news."""
        latest = max((each.view() for each in self.sentinels), key=lambda v: int(v["config-epoch"]))
        return next(node for node in self.nodes if self.relays[node].port == int(latest["port"]))

    def replicas(self):
        primary = self.primary()
        return [node for node in self.nodes if node is not primary]

    def is_linked(self):
        states = [info(node).get("master_link_status", "primary") for node in self.nodes]
        return sorted(states) == ["primary", "up", "up"]

    def is_settled(self):
        with contextlib.suppress(ConnectionError):  # a failover closes clients' connections
            primary = self.primary()
            port = self.relays[primary].port
            return (self.is_linked() and info(primary).get("min_slaves_good_slaves") == "2"
                    and all(sentinel.is_content(port) for sentinel in self.sentinels))

    def settle(self):
        """Waits until everybody agrees on one primary with two replicas, and returns it."""
        wait_for(lambda: self.is_settled() or time.sleep(0.1), timeout=120)
        return self.primary()

    def cut_link_of(self, replica):
        """Between the replica and whichever node it follows."""
        for relay in self.relays.values():
            relay.cut(b" 127.0.0.1 %d " % self.relays[replica].port)

    def heal(self):
        for relay in self.relays.values():
            relay.heal()
