"""The MATCH commands, by example and against a search through the whole list."""

import ipaddress
import random

import pytest

import format_2
from harness import encode
from model import WRONG_TYPE
from offline import succeeds

LIST = ["ads.example", "deep.in.ads.example", "test", "192.0.2.0/24", "192.0.2.128/25",
        "198.51.100.7", "198.51.100.9/32", "2001:db8::/32", "2001:db8::1", "2001:db8::2/128",
        "::ffff:203.0.113.0/120", "Upper.example", "10.1.2.3/8"]


@pytest.fixture(params=["set", "hash"])
def match(request, client):
    if request.param == "set":
        client("SADD", "bad", *LIST)
    else:
        client("HSET", "bad", *(word for member in LIST for word in (member, "why")))

    def ask(kind, subject):
        reply = client(f"MATCH.{kind}", "bad", subject)
        return reply.decode() if isinstance(reply, bytes) else reply

    return ask


def cost(client, *request):
    """The reply, and how many lookups it took."""
    client("CONFIG", "RESETSTAT")
    return client(*request), client.stat("lookups")


def test_a_name_is_covered_by_whole_labels_in_any_case(match):
    for name, expected in {
        "ads.example": "ads.example", "X.Ads.Example.": "ads.example", "badads.example": None,
        "a.deep.in.ads.example": "deep.in.ads.example", "in.ads.example": "ads.example",
        "example": None, "ads.example.org": None, "a.b.TEST": "test", "upper.example": None,
        ".ads.example": "ads.example", "a..ads.example": "ads.example", "": None, ".": None,
        b"\0\xff.ads.example": "ads.example", "a." * 200000 + "ads.example.": "ads.example",
        "a" * 5000 + "ads.example": None,
    }.items():
        assert match("DOMAIN", name) == expected, name[:50]


def test_an_address_is_covered_in_any_spelling(match):
    for address, expected in {
        "192.0.2.9": "192.0.2.0/24", "192.0.2.255": "192.0.2.128/25", "192.0.3.0": None,
        "198.51.100.7": "198.51.100.7", "198.51.100.9": "198.51.100.9/32", "10.1.2.3": None,
        "2001:0DB8:0:0:0:0:0:0001": "2001:db8::1", "2001:db8::0.0.0.2": "2001:db8::2/128",
        "2001:db8:ffff::": "2001:db8::/32", "2001:db9::": None, "::ffff:192.0.2.9": "192.0.2.0/24",
        "::FFFF:c633:6407": "198.51.100.7", "::ffff:203.0.113.5": "::ffff:203.0.113.0/120",
        "192.0.2.64/26": "192.0.2.0/24", "192.0.2.0/23": None,
    }.items():
        assert match("IP", address) == expected, address


def test_what_is_no_address_or_no_list_is_an_error(client):
    for text in ["", "example", "192.0.2", "192.0.2.256", "192.0.02.1", " 192.0.2.1", "1::2::3",
                 "192.0.2.1/33", "192.0.2.1\0", "1" * 100000]:
        assert client("MATCH.IP", "absent", text).endswith("is not an IPv4 or IPv6 address")
    client("SET", "string", "v")
    for command in ("MATCH.IP", "MATCH.DOMAIN"):
        assert client(command, "absent", "192.0.2.1") is None
        assert client(command, "string", "192.0.2.1") == WRONG_TYPE


def test_each_candidate_is_a_lookup_until_one_is_found(client):
    client("SADD", "bad", "b.example", "0.0.0.0/0")
    for command, lookups in {"DOMAIN a.c.example": 3, "DOMAIN a.b.example": 2, "IP 192.0.2.1": 1,
                             "IP 2001:db8::1": 0}.items():
        kind, subject = command.split()
        assert cost(client, f"MATCH.{kind}", "bad", subject)[1] == lookups, command


def test_an_address_is_looked_up_only_at_the_lengths_that_its_list_has_had(start):
    daemon = start()
    with daemon.connect() as client:
        # In one commit, where a header is otherwise changed in place.
        client.pipeline([("MULTI",), ("SADD", "old", "192.0.2.0/24", "198.51.100.0/24"),
                         ("SADD", "old", "10.0.0.0/8", "203.0.113.7"), ("EXEC",)])
        client.pipeline([("RENAME", "old", "bad"), ("EXPIRE", "bad", 10000)])
        assert cost(client, "MATCH.IP", "bad", "2001:db8::1") == (None, 0)
        assert cost(client, "MATCH.IP", "bad", "10.1.1.1") == (b"10.0.0.0/8", 4)
        client("SADD", "bad", "2001:db8::/32")
        client("SUNIONSTORE", "copy", "bad")
    with daemon.restart().connect() as client:
        client.wait_ready()
        for key in ("bad", "copy") * 2:  # the second time from the cache of headers
            assert cost(client, "MATCH.IP", key, "11.1.1.1") == (None, 4)
            assert cost(client, "MATCH.IP", key, "2001:db9::1") == (None, 1)
            assert cost(client, "MATCH.IP", key, "::ffff:11.1.1.1") == (None, 5)
        client("SADD", "bad", "!10.1.0.0/16")
        assert client("MATCH.IP", "bad", "10.1.1.1") is None


def test_an_import_gives_each_list_the_lengths_that_it_has_now(start, tmp_path):
    """A key that begins with two NULs is stored before its members, and gets all lengths."""
    keys = ["bad", "\0\0bad"]
    for change in [("SADD", "192.0.2.0/24", "10.0.0.0/8"), ("SREM", "10.0.0.0/8"),
                   ("SADD", "!192.0.2.128/25")]:
        succeeds("import", tmp_path / "lists", "-",
                 input=b"".join(encode(change[0], key, *change[1:]) for key in keys))
    with start(data_dir=tmp_path / "lists").connect() as client:
        costs = [cost(client, "MATCH.IP", key, "10.1.1.1") for key in keys]
        assert costs == [(None, 2), (None, 34)]
        for key in keys:
            assert client("MATCH.IP", key, "192.0.2.1") == b"192.0.2.0/24"
            assert client("MATCH.IP", key, "192.0.2.129") is None
        client("SUNIONSTORE", keys[1], keys[1])
        assert cost(client, "MATCH.IP", keys[1], "10.1.1.1") == (None, 2)


def test_a_list_from_an_older_version_gets_its_lengths_at_the_first_start(start, tmp_path):
    (tmp_path / "old").mkdir()
    for name, content in format_2.image().items():
        (tmp_path / "old" / name).write_bytes(content)
    with start(data_dir=tmp_path / "old").connect() as client:
        client("SADD", "set", "192.0.2.0/24")
        assert cost(client, "MATCH.IP", "set", "192.0.2.1") == (b"192.0.2.0/24", 1)
        assert cost(client, "MATCH.IP", "hash", "192.0.2.1") == (None, 0)


@pytest.mark.parametrize("kind, width", [(ipaddress.IPv4Network, 32), (ipaddress.IPv6Network, 128)])
def test_the_narrowest_network_is_found_whatever_the_filter_says(start, kind, width):
    rng = random.Random(width)

    def near(number):
        return number ^ rng.getrandbits(rng.randint(0, width))

    seeds = [1 << width - 1 | rng.getrandbits(width) & rng.getrandbits(width) for _ in range(10)]
    networks = {kind((near(rng.choice(seeds)), rng.randint(8, width)), False) for _ in range(300)}
    spelled = {net: str(net).removesuffix(f"/{width}").encode() for net in networks}
    asked = [kind(near(int(net[0])))[0] for net in sorted(networks) * 2]
    expected = [spelled.get(max((net for net in networks if address in net), default=None,
                                key=lambda net: net.prefixlen)) for address in asked]
    assert None in expected and len(set(expected)) > 50

    daemon = start(epsilon=0.25)
    with daemon.connect() as client:
        client("SADD", "bad", *spelled.values())
    with daemon.restart().connect() as client:
        client.wait_ready()
        assert client.pipeline(("MATCH.IP", "bad", each.exploded) for each in asked) == expected


def test_the_most_specific_of_entries_and_exceptions_decides(client):
    client("SADD", "bad", "ads.example", "!ok.ads.example", "bad.ok.ads.example", "tie.example",
           "!tie.example", "!example", "192.0.2.0/24", "!192.0.2.128/25", "192.0.2.200",
           "192.0.2.7", "!192.0.2.7/32", "192.0.2.8/32", "!192.0.2.8", "!::ffff:192.0.2.16/124",
           "192.0.2.16/28", "2001:db8::/32", "!2001:db8:1::/48")
    for question, expected in {
        "DOMAIN x.ads.example": b"ads.example", "DOMAIN ok.ads.example": None,
        "DOMAIN a.OK.ads.example.": None, "DOMAIN a.bad.ok.ads.example": b"bad.ok.ads.example",
        "DOMAIN a.tie.example": None, "DOMAIN other.example": None, "DOMAIN !example": None,
        "DOMAIN !ok.ads.example": b"ads.example", "IP 192.0.2.1": b"192.0.2.0/24",
        "IP 192.0.2.129": None, "IP 192.0.2.200": b"192.0.2.200", "IP 192.0.2.7": None,
        "IP 192.0.2.8": None, "IP ::ffff:192.0.2.129": None, "IP ::ffff:192.0.2.17": None,
        "IP 2001:db8:1::1": None, "IP 2001:db8:2::1": b"2001:db8::/32",
    }.items():
        kind, subject = question.split()
        assert client(f"MATCH.{kind}", "bad", subject) == expected, question
        rows = client("MATCH.ALL", kind, subject, 1, "bad")
        assert rows == ([[b"bad", expected, None]] if expected else []), question


def test_exceptions_and_allowlists_add_no_lookup_to_a_miss(client):
    client("SADD", "bad", "ads.example", "!ok.ads.example")
    client("SADD", "allowed", "good.example")
    client("CONFIG", "RESETSTAT")
    assert client("MATCH.ALL", "DOMAIN", "a.b.example", 1, "bad", "EXCEPT", "allowed") == []
    assert client.stat("lookups") == 3


def test_all_gives_each_list_that_covers_less_the_allowlists(client):
    client("SADD", "ads", "ads.example")
    client("HSET", "feed", "x.ads.example", "phishing", "y.ads.example", "", "!z.y.ads.example", "")
    client("SADD", "except", "a.x.ads.example", "!b.x.ads.example")
    ads, feed = [b"ads", b"ads.example", None], [b"feed", b"x.ads.example", b"phishing"]
    for arguments, expected in {
        "x.ads.example 2 ads feed": [ads, feed], "x.ads.example 2 feed ads": [feed, ads],
        "y.ads.example 1 feed": [[b"feed", b"y.ads.example", b""]],
        "z.y.ads.example 2 feed ads": [ads], "other.example 2 ads feed": [],
        "x.ads.example 2 ads feed except absent except": [ads, feed],
        "w.a.x.ads.example 2 ads feed EXCEPT absent except": [],
        "b.x.ads.example 2 ads feed EXCEPT except absent": [],
        "x.ads.example 1 feed EXCEPT ads": [],
        "a.x.ads.example 2 ads except": [ads, [b"except", b"a.x.ads.example", None]],
    }.items():
        assert client("MATCH.ALL", "domain", *arguments.split()) == expected, arguments
    assert client("MATCH.ALL", "DOMAIN", "x.ads.example", 20000, *["ads"] * 20000) == [ads] * 20000


def test_all_names_what_is_wrong(client):
    client("SADD", "ads", "ads.example")
    client("SET", "string", "v")
    for arguments, error in {
        "DOMAIN ads.example 2 ads adz": "no such list: 'adz'",
        "DOMAIN other.example 2 adz ads": "no such list: 'adz'",
        "DOMAIN ads.example 2 ads adz EXCEPT ads": "no such list: 'adz'",
        "DOMAIN ads.example 2 ads string": WRONG_TYPE,
        "DOMAIN other.example 1 ads EXCEPT string": WRONG_TYPE,
        "URL ads.example 1 ads": "neither DOMAIN nor IP", "IP ads.example 1 ads": "not an IPv4",
        "DOMAIN a 0 ads": "numkeys", "DOMAIN a -1 ads": "numkeys", "DOMAIN a 2 ads": "numkeys",
        "DOMAIN a x ads": "numkeys", "DOMAIN a 1 ads ads": "syntax",
        "DOMAIN a 1 ads EXCEPT": "syntax", "DOMAIN a 1 ads EXCEPT " + "k" * 65536: "key too long",
    }.items():
        assert error in client("MATCH.ALL", *arguments.split()), arguments[:50]
    request = "MATCH.ALL IP 192.0.2.1 2 a except EXCEPT c d".split()
    assert client("COMMAND", "GETKEYS", *request) == [b"a", b"except", b"c", b"d"]
    assert "movablekeys" in str(client("COMMAND", "INFO", "match.all"))


def test_an_international_name_is_found_in_either_spelling(client):
    books = "xn--bcher-kva.example"
    client("SADD", "bad", books, "alt.bücher.example", "!ok.bücher.example", "müll.example",
           "!xn--mll-hoa.example", "straße.example")
    for name, expected in {
        "bücher.example": books, "a.BÜCHER.example.": books, "a。bücher。example": books,
        "x.alt.bücher.example": "alt.bücher.example", "ok.bücher.example": None,
        "müll.example": None, "www.straße.example": "straße.example",
        b"\xff." + "bücher.example".encode(): books, "ü" * 300 + ".bücher.example": books,
    }.items():
        assert client("MATCH.DOMAIN", "bad", name) == (expected and expected.encode()), name
    client("CONFIG", "RESETSTAT")
    assert client("MATCH.DOMAIN", "bad", "a.über.b.example") is None
    assert client.stat("lookups") == 6
