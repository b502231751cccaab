"""A plain dictionary that runs commands, for the history checker to compare the daemon with."""

import typing

from harness import Error

NO_SUCH_KEY = Error("ERR no such key")
WRONG_TYPE = Error("WRONGTYPE Operation against a key holding the wrong kind of value")


class Entry(typing.NamedTuple):
    """`content` is bytes, a frozenset of members, or a frozenset of (field, value)."""

    type: str
    content: object
    expires: int | None = None


class WrongType(Exception):
    pass


def content_of(data, key, wanted, otherwise=frozenset()):
    if key in data and data[key].type != wanted:
        raise WrongType
    return data[key].content if key in data else otherwise


def update(data, key, kind, content):
    """Keeps the expiry time. An empty collection vanishes."""
    old = data.pop(key, Entry(kind, None))
    if content != frozenset():
        data[key] = old._replace(content=content)


def on_keys(data, command):
    match command:
        case ("EXISTS", *keys):
            return sum(key in data for key in keys)
        case ("DEL", *keys):
            return sum(data.pop(key, None) is not None for key in keys)
        case ("TYPE", key):
            return data[key].type if key in data else "none"
        case ("RENAME", key, new_key):
            if key not in data:
                return NO_SUCH_KEY
            data[new_key] = data.pop(key)
            return "OK"
        case ("MOVE", key, new_key):
            if moves := key in data and new_key not in data:
                data[new_key] = data.pop(key)
            return int(moves)
        case ("FLUSHDB", key):
            data.pop(key, None)
            return "OK"
        case ("DBSIZE", key):
            return int(key in data)
        case ("COPY", key, new_key, "REPLACE"):
            if key in data:
                data[new_key] = data[key]
            return int(key in data)
        case ("PEXPIRETIME", key):
            return (data[key].expires or -1) if key in data else -2
        case ("PEXPIREAT", key, when):
            if key in data:
                data[key] = data[key]._replace(expires=when)
            return int(key in data)
        case ("PERSIST", key):
            timed = key in data and data[key].expires is not None
            return on_keys(data, ("PEXPIREAT", key, None)) if timed else 0
        case ("RESTORE", key, entry):
            data[key] = entry
            return "OK"
    return on_strings(data, command)


def on_strings(data, command):
    match command:
        case ("GET", key):
            return content_of(data, key, "string", None)
        case ("MGET", *keys):
            return [data[key].content if key in data and data[key].type == "string" else None
                    for key in keys]
        case ("SET", key, value, "PXAT", when):
            data[key] = Entry("string", value, when)
            return "OK"
        case ("SET", key, value, "IFEQ" | "IFNE" as test, old):
            holds = (content_of(data, key, "string", None) == old) == (test == "IFEQ")
            return on_strings(data, ("SET", key, value)) if holds else None
        case ("DELEX", key, "IFEQ" | "IFNE" as test, old):
            holds = (content_of(data, key, "string", None) == old) == (test == "IFEQ")
            return on_keys(data, ("DEL", key)) if holds else 0
        case ("SET" | "MSET", *words):
            data.update((k, Entry("string", value)) for k, value in zip(words[::2], words[1::2]))
            return "OK"
        case ("SETNX", key, value):
            absent = key not in data
            data.setdefault(key, Entry("string", value))
            return int(absent)
        case ("APPEND", key, value):
            update(data, key, "string", content_of(data, key, "string", b"") + value)
            return len(data[key].content)
        case ("GETDEL", key):
            value = content_of(data, key, "string", None)
            data.pop(key, None)
            return value
    return on_hashes(data, command) if command[0].startswith("H") else on_sets(data, command)


def on_sets(data, command):
    members = frozenset() if command[0].endswith("STORE") else content_of(data, command[1], "set")
    match command:
        case ("SMISMEMBER", _, *asked):
            return [int(member in members) for member in asked]
        case ("SISMEMBER", _, member):
            return int(member in members)
        case ("SCARD", _):
            return len(members)
        case ("SMEMBERS", _):
            return sorted(members)
        case ("SADD", key, *added):
            update(data, key, "set", members.union(added))
            return len(set(added) - members)
        case ("SREM", key, *removed):
            update(data, key, "set", members.difference(removed))
            return len(members.intersection(removed))
        case ("SPOP", key, *chosen):
            update(data, key, "set", members.difference(chosen))
            return chosen[0] if chosen else None
        case ("SMOVE", key, new_key, member):
            others = content_of(data, new_key, "set") if members else None
            if member in members:
                update(data, key, "set", members - {member})
                update(data, new_key, "set", others | {member})
            return int(member in members)
        case ("SUNIONSTORE", key, *sources):
            union = frozenset().union(*(content_of(data, source, "set") for source in sources))
            data.pop(key, None)
            update(data, key, "set", union)
            return len(union)
    raise ValueError(f"the model has no {command}")


def on_hashes(data, command):
    fields = dict(content_of(data, command[1], "hash"))
    count = len(fields)
    match command:
        case ("HMGET", _, *asked):
            return [fields.get(field) for field in asked]
        case ("HLEN", _):
            return count
        case ("HGETALL", _):
            return sorted(fields.items())
        case ("HSCAN", _, 0, "COUNT", _, "NOVALUES"):
            return [b"0", sorted(fields)]
        case ("HSET", _, *words):
            fields.update(zip(words[::2], words[1::2]))
        case ("HSETNX", _, field, value):
            fields.setdefault(field, value)
        case ("HDEL", _, *removed):
            fields = {field: value for field, value in fields.items() if field not in removed}
        case _:
            raise ValueError(f"the model has no {command}")
    update(data, command[1], "hash", frozenset(fields.items()))
    return abs(len(fields) - count)


def execute(data, command):
    """Runs a command on a dict of entries. ("EXEC", command...) stands for a whole transaction,
    ("SPOP", key, member) for an SPOP that picks that member, and ("RESTORE", key, entry) for
    whatever made an entry. MOVE, FLUSHDB and DBSIZE name a database by the only key that it can
    hold. Nothing expires here."""
    if command[0] == "EXEC":
        return [execute(data, queued) for queued in command[1:]]
    try:
        return on_keys(data, command)
    except WrongType:
        return WRONG_TYPE


def in_order(command, reply):
    """A server's reply as execute() gives it, where the order of members is the server's choice."""
    if not isinstance(reply, list):
        return reply
    if command[0] == "EXEC":
        return [in_order(*pair) for pair in zip(command[1:], reply, strict=True)]
    if command[0] == "HSCAN":
        return [reply[0], sorted(reply[1])]
    if command[0] == "HGETALL":
        return sorted(zip(reply[::2], reply[1::2]))
    return sorted(reply) if command[0] == "SMEMBERS" else reply
