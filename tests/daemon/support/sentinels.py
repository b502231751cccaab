"""Three daemons under three stock Sentinels, each daemon behind a relay."""

import contextlib
import os
import shutil
import time

from harness import ROOT, Client, free_port, wait_for
from nodes import address, ask, info
from programs import serving
from relay import Relay
from traps import Traps

NAME = "broomd"
REPOINT = ROOT / "scripts/repoint-proxy.sh"
NUTCRACKER = shutil.which("nutcracker", path=os.environ["PATH"] + ":/usr/sbin") or "nutcracker"

# Sentinel's own pace makes an old primary wait for eight seconds and more.
BRISK = ("PUBLISH-PERIOD", 250, "INFO-PERIOD", 500, "PING-PERIOD", 500, "ASK-PERIOD", 100)


def pairs(flat):
    return {name.decode(): value.decode() for name, value in zip(flat[::2], flat[1::2])}


class Proxy:
    """twemproxy before one shard, started again whenever Sentinel's script ends it."""

    def __init__(self, stack, directory, primary_port):
        self.port, conf, pid = free_port(), directory / "nutcracker.yml", directory / "proxy.pid"
        pool = (ROOT / "docs/nutcracker.yml").read_text().partition("    - ")[0]
        conf.write_text(pool.replace(":7460", f":{self.port}")
                        + f"    - 127.0.0.1:{primary_port}:1 {NAME}\n")
        self.environment = [f"BROOMD_PROXY_CONF={conf}", f"BROOMD_PROXY_RESTART=kill $(cat {pid})"]
        stack.enter_context(serving(
            self.port, directory / "proxy.log", "sh", "-c",
            'while :; do "$@" & echo $! >"$0"; wait; sleep 0.05; done', pid, NUTCRACKER, "-c", conf,
            "-o", "/dev/stderr", "--stats-addr", "127.0.0.1", "--stats-port", free_port()))

    def connect(self):
        return Client(self.port)


class Sentinel:
    def __init__(self, stack, directory, primary_port, down_after, password, user=None,
                 proxy=None):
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
            + (f"sentinel auth-user {NAME} {user}\n" if user else "")
            + (f'sentinel client-reconfig-script {NAME} "{REPOINT}"\n' if proxy else ""))
        stack.enter_context(serving(self.port, self.log_path, "env",
                                    *(proxy.environment if proxy else []), "redis-sentinel", conf))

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

    def __init__(self, stack, start, directory, brisk, down_after=1000, proxied=False,
                 faulty=False, **settings):
        self.nodes, self.relays, self.traps = [], {}, {}
        for name in "abc":
            port = free_port()
            relay = stack.enter_context(Relay(port))
            role = {"replica_of": address(self.relays[self.nodes[0]])} if self.nodes else {}
            traps = Traps(directory / f"traps-{name}")
            node = start(name=name, port=port, announce_address=address(relay), **role, **settings,
                         **(traps.options("disk") if faulty else {}))
            self.traps[node] = traps
            self.nodes.append(node)
            self.relays[node] = relay
        wait_for(self.is_linked)
        first = self.relays[self.nodes[0]].port
        self.proxy = Proxy(stack, directory, first) if proxied else None
        self.sentinels = [
            Sentinel(stack, directory, first, down_after, settings.get("password"),
                     proxy=self.proxy) for _ in range(3)]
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

    def break_tie(self):
        """A Sentinel that ends its failover after a later one keeps its own choice, under the later
        epoch. Only another failover makes them agree."""
        views = {each: each.view() for each in self.sentinels}
        if (len({view["config-epoch"] for view in views.values()}) == 1
                and len({view["port"] for view in views.values()}) > 1
                and not any("failover" in view["flags"] for view in views.values())
                and any(view["role-reported"] == "slave" and "s_down" in view["flags"]
                        for view in views.values())):
            for sentinel in [each for each in views if views[each]["flags"] == "master"][:1]:
                print("the Sentinels disagree:", ask(sentinel, "SENTINEL", "FAILOVER", NAME))

    def settle(self):
        """Waits until everybody agrees on one primary with two replicas, and returns it."""
        wait_for(lambda: self.is_settled() or self.break_tie() or time.sleep(0.1), timeout=120)
        return self.primary()

    def cut_link_of(self, replica):
        """Between the replica and whichever node it follows."""
        for relay in self.relays.values():
            relay.cut(b" 127.0.0.1 %d " % self.relays[replica].port)

    def heal(self):
        for relay in self.relays.values():
            relay.heal()
