"""Questions about primaries and replicas, asked from outside."""

from harness import Client, Error, wait_for


def address(node):
    return f"127.0.0.1:{node.port}"


def ask(node, *words):
    with node.connect() as client:
        if password := getattr(node, "settings", {}).get("password"):
            assert client("AUTH", password) == "OK"
        return client(*words)


def info(node, section="replication"):
    lines = ask(node, "INFO", section).decode().splitlines()
    return dict(line.split(":", 1) for line in lines if ":" in line)


def stat(node, field):
    return float(ask(node, "STATS", field).split(b":")[1])


def wait_linked(*replicas):
    wait_for(lambda: all(info(each).get("master_link_status") == "up" for each in replicas))


def wait_level(primary, *replicas):
    """Until the replicas have all that the primary has committed."""
    def position(node):
        fields = info(node)
        return fields["master_replid"], fields["master_repl_offset"]

    wait_linked(*replicas)
    wait_for(lambda: all(position(replica) == position(primary) for replica in replicas))


def wait_logged(node, text):
    wait_for(lambda: text in node.log)


def contents(node):
    """Every key with its value and its expiry time."""
    readers = {"string": "GET", "set": "SMEMBERS", "hash": "HGETALL"}
    shapes = {"string": bytes, "set": set, "hash": lambda flat: dict(zip(flat[::2], flat[1::2]))}
    with node.connect() as client:
        keys = client("KEYS", "*")
        assert len(keys) == client("DBSIZE")
        types = client.pipeline(("TYPE", key) for key in keys)
        values = client.pipeline((readers[kind], key) for kind, key in zip(types, keys))
        times = client.pipeline(("PEXPIRETIME", key) for key in keys)
    return {key: (shapes[kind](value), time)
            for key, kind, value, time in zip(keys, types, values, times)}


def is_error(reply, code):
    return isinstance(reply, Error) and reply.startswith(code)


def try_as_sentinel(node, *target, name="sentinel-0123abcd-cmd"):
    """Sends what Sentinel sends to promote a node or to re-point it, and returns the answer."""
    with Client(node.port) as client:
        assert client("CLIENT", "SETNAME", name) == "OK"
        *queued, done = client.pipeline([
            ["MULTI"], ["SLAVEOF", *target], ["CONFIG", "REWRITE"],
            ["CLIENT", "KILL", "TYPE", "normal"], ["CLIENT", "KILL", "TYPE", "pubsub"], ["EXEC"]])
        assert queued == ["OK"] + ["QUEUED"] * 4 and done[1] == "OK"
        return done[0]


def order_as_sentinel(node, *target):
    assert try_as_sentinel(node, *target).startswith("OK")


def ping_as_sentinel(node):
    with node.connect() as client:
        client("PUBLISH", "__sentinel__:hello", "")
        return client("PING")


def wait_writable(node):
    wait_for(lambda: stat(node, "replicas_lacking") == 0 and info(node)["role_state"] == "primary")
