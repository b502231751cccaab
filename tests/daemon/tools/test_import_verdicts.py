"""A list gives the verdicts that its author meant, and import says where it cannot."""

import ipaddress
import random

import pytest

from harness import Daemon
from offline import upload

LIST = ["--format", "list"]

ZONE = """\
$TTL 1h
$ORIGIN policy.zone.
@ IN SOA ns.zone. mail.zone. (
    7 ; serial
    1h 10m 1d 5m )
  IN NS ns.zone.
a.test 60 IN CNAME .
b.test.policy.zone. IN 60 CNAME rpz-drop.
*.c.test CNAME *.
ok.c.test CNAME rpz-passthru.
bad.ok.c.test A 0.0.0.0
25.128.2.0.192.rpz-ip CNAME .
48.zz.5.db8.2001.rpz-ip CNAME .
ns.d.test.rpz-nsdname CNAME .
$ORIGIN e.test.policy.zone.
www CNAME .
"""

# The text, the flags, what must match, and what must not.
CASES = {
    "an exception beats a longer rule": (
        "||a.test^\n||deep.ok.a.test^\n@@||ok.a.test^\n||b.test^\n@@||b.test^|\n", [],
        "a.test x.a.test", "ok.a.test deep.ok.a.test b.test"),
    "important": (
        "@@||a.test^\n||x.a.test^$important\n@@||y.x.a.test^\n@@||z.x.a.test^$important\n", [],
        "x.a.test y.x.a.test", "a.test z.x.a.test"),
    "badfilter": ("||a.test^$badfilter\n||a.test^\n||b.test^\n@@||b.test^\n@@||b.test^$badfilter\n",
                  [], "b.test", "a.test"),
    "a narrow exception": ("||a.test^\n@@||a.test^$image\n", [], "a.test", ""),
    "for a DNS blocker": ("[Adblock Plus 2.0]\n||a.test^\nb.test\n|c.test^\n||d.test\n10.0.0.1\n"
                          "||*.invalid^\n", [], "b.test c.test d.test 10.0.0.1 x.invalid", ""),
    "dnsmasq": ("address=/a.test/\nserver=/ok.a.test/#\naddress=/no.ok.a.test/#\n"
                "server=/b.test/10.0.0.1\n", [], "a.test no.ok.a.test", "ok.a.test b.test"),
    "unbound": ('server:\nlocal-zone: "a.test" refuse\nlocal-zone: "ok.a.test" transparent\n'
                'local-zone: "b.test" inform\nlocal-data: "c.test. 60 IN A 0.0.0.0"\n'
                'local-zone: "d.test" inform_deny\n', [], "a.test c.test d.test",
                "ok.a.test b.test"),
    "bind": ('zone "a.test" IN { type primary; file "empty"; };\n', [], "a.test", ""),
    "rbldnsd": ("# Senders\n:127.0.0.2:Listed\n10.0.0.0/8\n!10.1.0.0/16\n10.1.1.1 :3:Again\n", LIST,
                "10.0.0.1 10.1.1.1", "10.1.0.1"),
    "zone": (ZONE, [], "a.test b.test x.c.test bad.ok.c.test 192.0.2.200 2001:db8:5::1 www.e.test",
             "ok.c.test 192.0.2.1 ns.d.test e.test ns.zone"),
    "a word in a hosts file": ("0.0.0.0 a.test\n0.0.0.0 b.test\ntest\n", [], "a.test", "c.test"),
    "ranges": ("10.0.0.5 - 10.0.0.9\nSome Corp, Inc:10.0.1.0-10.0.1.2\n2001:db8::1-2001:db8::3\n",
               LIST, "10.0.0.5 10.0.0.9 10.0.1.2 2001:db8::3", "10.0.0.4 10.0.0.10 2001:db8::"),
    "spelled": ("010.000.000.010\n10.0.0.2:25\n[2001:db8::1]:443\na[.]test\nb.test:80\n*.invalid\n",
                LIST, "10.0.0.10 10.0.0.2 2001:db8::1 a.test b.test x.invalid", "8.0.0.8"),
    "pasted": ("# Mine\nK\u00d6LN.test\u00a0\n\u200ba.test\n::ffff:10.0.0.0/120\n", [],
               "k\u00f6ln.test xn--kln-sna.test a.test 10.0.0.255", "10.0.1.0"),
    "a column": ("why,what\nx,*.A.test.\ny,10.0.0.9/24\nz,!ok.a.test\n", [*LIST, "--key", "what"],
                 "a.test 10.0.0.1", "ok.a.test"),
    "numbers as ends": ("167772160,167772170\n", ["--key", 1, "--key-end", 2],
                        "10.0.0.0 10.0.0.10", "10.0.0.11"),
    "a field": ('{"n":"A[.]test"}\n', [*LIST, "--key", "n"], "a.test", ""),
    "a document": ('{"v4":{"nets":[{"a":"10.0.0.1","z":"10.0.0.2"}]}}',
                   ["--each", "v4.nets", "--key", "a", "--key-end", "z"], "10.0.0.2", "10.0.0.3"),
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    shared = Daemon(tmp_path_factory.mktemp("verdicts") / "data").start()
    yield shared
    shared.stop()


@pytest.fixture
def client(daemon, connect):
    connection = connect(daemon)
    connection("DEL", "t")
    return connection


def load(daemon, text, *flags):
    done = upload(daemon.port, "--into", "t", *flags, "-", input=text.encode())
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(), done.stderr.decode()


def matches(client, argument):
    is_address = ":" in argument or argument[-1].isdigit()
    return client("MATCH.IP" if is_address else "MATCH.DOMAIN", "t", argument) is not None


@pytest.mark.parametrize("text, flags, listed, unlisted", CASES.values(), ids=CASES)
def test_a_list_gives_its_authors_verdicts(daemon, client, text, flags, listed, unlisted):
    load(daemon, text, *flags)
    asked = listed.split() + unlisted.split()
    assert [argument for argument in asked if matches(client, argument)] == listed.split()


def test_adblock_rules_in_any_order_give_the_strongest_that_covers_a_name(daemon, client):
    rng, forms = random.Random(1), ["||{}^", "@@||{}^", "||{}^$important", "@@||{}^$important"]
    names = [f"{sub}n{i}.test" for i in range(150) for sub in ("", "a.", "b.", "a.a.", "b.a.a.")]
    rules = [(rng.choice(names), rng.randrange(4)) for _ in range(600)]
    load(daemon, "".join(forms[strength].format(name) + "\n" for name, strength in rules))
    for name in names:
        strongest = max((s for rule, s in rules if f".{name}".endswith(f".{rule}")), default=1)
        assert matches(client, name) == (strongest % 2 == 0), name


def test_a_range_is_stored_as_the_fewest_networks_with_its_value(daemon, client):
    ends = sorted(map(ipaddress.IPv4Address, random.Random(1).sample(range(2**32), 60)))
    ranges = list(zip(ends[::2], ends[1::2]))
    load(daemon, "".join(f"{a},{z},v{a}\n" for a, z in ranges), "--key", 1, "--key-end", 2,
         "--value", 3)
    flat = [word.decode() for word in client("HGETALL", "t")]
    assert dict(zip(flat[::2], flat[1::2])) == {
        str(network).removesuffix("/32"): f"v{a}"
        for a, z in ranges for network in ipaddress.summarize_address_range(a, z)}


@pytest.mark.parametrize("text, flags, warning, remedy, argument", [
    ("10.0.0.1-10.0.0.9\n", [], "not find 1 entry spelled like this: --format list", LIST,
     "10.0.0.5"),
    ("a[.]test\nb.test\nc.test:80\n", [], "not find 2 entries", LIST, "c.test"),
    ("host,n\nA.test,1\n", ["--key", "host"], "line 2: MATCH will not", LIST, "a.test"),
    ("A.test\tads\n", [], "--format list --key 1 --value 2", [*LIST, "--key", 1, "--value", 2],
     "a.test"),
    ("10.0.0.0,10.0.0.9,x\n", ["--key", 1, "--value", 3], "--key-end", ["--key-end", 2],
     "10.0.0.5"),
], ids=range(5))
def test_what_would_not_be_found_is_warned_of_with_a_remedy_that_works(
        daemon, client, text, flags, warning, remedy, argument):
    assert warning in load(daemon, text, *flags)[1] and not matches(client, argument)
    assert load(daemon, text, *flags, *remedy, "--replace")[1] == "" and matches(client, argument)


def test_entries_that_block_very_much_are_named(daemon, client):
    warning = load(daemon, "a.test\ncom\nco.uk\n8.0.0.0/7\n10.0.0.0/8\n10.0.0.1/32\n")[1]
    assert "line 2: 3 entries block a whole top-level domain" in warning
    assert warning.endswith(": 'com', 'co.uk', '8.0.0.0/7'\n") and warning.count("\n") == 1


def test_the_report_counts_what_was_respelled_and_what_cannot_be_found(daemon, client):
    report = load(daemon, "# Feed\na.test\nB.test\nc.test\u00a0\nhttp://d.test/\n")[0]
    assert report.splitlines()[2:] == ["respelled 2 entries, the first on line 3",
                                       "MATCH will not find 1 entry, the first on line 5"]


def test_an_allowlist_says_that_it_blocks_nothing_and_works_after_except(daemon, client):
    assert "2 exceptions and no other entry" in load(daemon, "@@||a.test^\n@@||b.test^\n")[0]
    client("SADD", "all", "test")
    assert [len(client("MATCH.ALL", "DOMAIN", name, 1, "all", "EXCEPT", "t"))
            for name in ("x.a.test", "c.test")] == [0, 1]


def test_a_tag_makes_a_hash(daemon, client):
    assert "t now holds 2 fields" in load(daemon, "||a.test^\n@@||b.test^\n", "--tag", "ads")[0]
    assert client("HGETALL", "t") == [b"!b.test", b"ads", b"a.test", b"ads"]


def test_a_short_file_that_mixes_keys_and_pairs_loads_nothing(daemon, client):
    done = upload(daemon.port, "--into", "t", "-", input=b"Scores\na.test\t1\n")
    assert b"line 2: this line has a tab" in done.stderr and client("EXISTS", "t") == 0
