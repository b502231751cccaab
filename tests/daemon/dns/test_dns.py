"""Lists over DNS, asked directly."""

import socket

import dns.flags
import dns.message
import dns.opcode
import pytest

import dnsbl
from dnsbl import ask, reverse, summary, udp_socket, verdict
from harness import free_port, run, wait_for
from nodes import address, wait_level
from tamper import replace

FIRST, SECOND, BOTH = ["127.0.0.2"], ["127.0.0.4"], ["127.0.0.6"]


@pytest.fixture
def serve(start, connect):
    """Starts a daemon with the usual lists. Gives it, a client of it, and its DNS port."""
    def start_serving(**settings):
        daemon = start(**{**dnsbl.settings(), **settings})
        client = connect(daemon).wait_ready()
        dnsbl.fill(client)
        return daemon, client, daemon.settings["dns_port"]

    return start_serving


def test_an_answer_tells_which_lists_cover_the_subject_and_why(serve):
    _, client, port = serve()
    test_text = ["The test entry of RFC 5782"]
    cases = {
        reverse("192.0.2.1"): (FIRST, "NODATA"), reverse("192.0.2.7"): (BOTH, ["seen in traps"]),
        reverse("198.51.100.7"): (SECOND, ["open relay"]),
        reverse("2001:db8::f"): (FIRST, "NODATA"),
        reverse("::ffff:198.51.100.7"): (SECOND, ["open relay"]),
        reverse("127.0.0.2"): (FIRST, test_text), reverse("::ffff:127.0.0.2"): (FIRST, test_text),
        "www.ads.example.dbl.example": (FIRST, "NODATA"), "test.dbl.example": (FIRST, test_text),
        "w.x.ads.example.dbl.example": (BOTH, ["phishing"]),
        "a\\.b.ads.example.dbl.example": (FIRST, "NODATA"),
    }
    for name, expected in cases.items():
        assert (verdict(port, name), verdict(port, name, "TXT")) == expected, name
        assert verdict(port, name, "AAAA") == "NODATA"
    assert verdict(port, reverse("192.0.2.7"), "ANY") == ["127.0.0.6", "seen in traps"]
    assert client.stats("dns_queries", "dns_listed", "dns_refused", "dns_failed") == {
        "dns_queries": 3 * len(cases) + 1, "dns_listed": 3 * len(cases) + 1, "dns_refused": 0,
        "dns_failed": 0}


def test_a_denial_has_a_soa_and_is_nxdomain_only_if_nothing_can_lie_beneath(serve):
    _, client, port = serve(dns_zones=dnsbl.ZONES + ",x.y.bl.example=domain:ads", dns_ttl=77)
    addresses = "198.51.100.8 192.0.2.200 192.0.2.9 127.0.0.1 ::ffff:127.0.0.1 2001:db9::1"
    denials = {
        "NXDOMAIN": [*map(reverse, addresses.split()), *(f"{labels}.bl.example" for labels in (
            "www", "256", "01.2.0.192", "1.1.2.0.192", "-1.2.0.192", "1\\.2.0.192", "z.y", "aa.2",
            "0." + reverse("2001:db8::1", "")[:-1]))],
        "NODATA": ["bl.example", *(f"{labels}.bl.example" for labels in (
            "192", "2.0.192", "1.0.0.2", "8.b.d.0.1.0.0.2", "y")), *(
            f"{labels}.dbl.example" for labels in (
                "example", "b.deep.example", "ok.ads.example", "a.good.ads.example", "invalid",
                "ads\\.example", "!ok.ads.example\\000"))],
    }
    for expected, names in denials.items():
        for name in names:
            response = ask(port, name)
            [soa] = response.authority
            assert summary(response) == expected and response.flags & dns.flags.AA, name
            assert str(soa.name) == name.rsplit(".", 2)[-2] + ".example."
            assert (soa.ttl, soa[0].minimum) == (77, 77)
    assert client.stat("dns_listed") == 0
    assert ask(port, "ads.example.x.y.bl.example").answer[0].ttl == 77
    assert verdict(port, "bl.example", "SOA") == [
        "bl.example. hostmaster.bl.example. 1 3600 600 86400 77"]


def test_the_question_comes_back_as_it_was_sent_and_nothing_else_is_served(serve):
    _, client, port = serve()
    name = "wWw.aDs.ExAmple.DBL.exAmple."
    response = ask(port, name, use_edns=0, want_dnssec=True)
    assert str(response.question[0].name) == str(response.answer[0].name) == name
    assert dns.flags.to_text(response.flags) == "QR AA RD"
    assert (response.edns, response.ednsflags) == (0, dns.flags.DO)
    assert ask(port, name).edns == -1

    refused = [ask(port, other) for other in (".", "example", "xbl.example", "a\\.bl.example")]
    refused += [ask(port, name, rdclass="CH"), ask(port, "bl.example", "AXFR")]
    for response in refused:
        assert (summary(response), dns.flags.to_text(response.flags)) == ("REFUSED", "QR RD")
    notify = dns.message.make_query("bl.example", "SOA")
    notify.set_opcode(dns.opcode.NOTIFY)
    newer = dns.message.make_query(name, "A")
    newer.use_edns(1)
    with udp_socket(port) as udp:
        for query, error in [(notify, "NOTIMP"), (newer, "BADVERS")]:
            udp.send(query.to_wire())
            assert summary(dns.message.from_wire(udp.recv(4096))) == error
    assert client.stat("dns_refused") == len(refused) + 2


def test_replies_and_malformed_packets_get_no_answer(serve):
    _, client, port = serve()
    query = dns.message.make_query("bl.example", "SOA", use_edns=0, id=1)
    good = query.to_wire()
    header = good[:10] + bytes(2)
    bad = [good[:size] for size in range(len(good))] + [
        dns.message.make_response(query).to_wire(), good + bytes(2000),
        header + b"\xc0\x0c\0\1\0\1", header + b"\xc0\x12\0\1\0\1\2bl\7example\0",
        header + b"\x3f" * 320 + b"\0\0\1\0\1", header[:5] + b"\2" + header[6:] + good[12:-11] * 2]
    with udp_socket(port) as udp:
        for packet in bad:
            udp.send(packet)
        udp.send(b"\0\2" + good[2:])
        assert dns.message.from_wire(udp.recv(4096)).id == 2
    assert client.stat("dns_queries") == 1


def test_values_are_one_line_each_and_cut_to_fit_512_bytes(serve):
    keys = [f"list{i}" for i in range(15)]
    _, client, port = serve(dns_zones=f"one=domain:list0,all=domain:{'+'.join(keys)}")
    for key in keys:
        client("HSET", key, "long", key + "é" * 1000, "same", "one reason", "empty", "")
        client("HSET", key, "alike", "a" + chr(1 + keys.index(key)) + "b")
    client("HSET", "list0", "odd", 'a\r\n250 "$\\%s\0é', "fits", "v" * 400)
    assert verdict(port, "odd.one", "TXT") == ['a  250 "$\\%s é']
    assert verdict(port, "fits.one", "TXT") == ["v" * 400]
    assert verdict(port, "same.all", "TXT") == ["one reason"]
    assert verdict(port, "empty.all", "TXT") == "NODATA"
    assert verdict(port, "empty.all") == ["127.0.255.254"]
    longest = ".".join(["a" * 60] * 3 + ["b" * 61]) + "."
    with udp_socket(port) as udp:
        udp.send(dns.message.make_query("alike.all", "TXT").to_wire())
        assert len(dns.message.from_wire(udp.recv(4096), one_rr_per_rrset=True).answer) == 1
        for name in ("long.one", "a.long.one", "long.all", longest + "long.one",
                     longest + "long.all"):
            udp.send(dns.message.make_query(name, "ANY", payload=4096, use_edns=0).to_wire())
            packet = udp.recv(4096)
            response = dns.message.from_wire(packet)
            assert 500 < len(packet) <= 512 and not response.flags & dns.flags.TC
            for text in summary(response)[1:]:
                assert any((key + "é" * 1000).startswith(text) for key in keys)


def test_lists_and_zones_change_while_serving(serve):
    daemon, client, port = serve()
    done = run("import", "--server", address(daemon), "--format", "list", "--into", "ads",
               "--replace", "-", input=b"new.example\nads2.example\nads3.example\n")
    assert done.returncode == 0, done.stderr
    assert verdict(port, "new.example.dbl.example") == FIRST
    assert verdict(port, "ads.example.dbl.example") == "NODATA"
    assert client("CONFIG", "SET", "dns_zones", "Other.Example.=domain:phish+ads+!allowed",
                  "dns_ttl", 5) == "OK"
    assert verdict(port, "new.example.dbl.example") == "REFUSED"
    response = ask(port, "new.example.other.example")
    assert (summary(response), response.answer[0].ttl) == (SECOND, 5)


def test_a_list_that_is_missing_or_is_a_string_gives_servfail(serve):
    daemon, client, port = serve()
    names = [reverse(each) for each in ("192.0.2.1", "203.0.113.1", "127.0.0.2", "127.0.0.1")]
    client("DEL", "allowed")
    assert verdict(port, reverse("192.0.2.9")) == FIRST
    for command in [("DEL", "spam"), ("SET", "spam", "v")]:
        client(*command)
        assert [verdict(port, name) for name in names] == ["SERVFAIL"] * len(names)
    assert "the list 'spam' of zone bl.example does not exist" in daemon.log
    assert client.stat("dns_failed") == 2 * len(names)


def test_a_damaged_entry_gives_servfail(serve):
    daemon, _, port = serve()
    daemon.stop()
    replace(daemon.data_dir / "data.mdb", b"open relay", b"open delay")
    daemon.start()
    assert verdict(port, reverse("198.51.100.7"), "TXT") == "SERVFAIL"
    assert "damaged" in daemon.log


def test_a_replica_answers_only_while_it_is_in_step(serve, start):
    primary, client, _ = serve()
    with primary.frozen():
        replica = start(name="replica", replica_of=address(primary),
                        **dnsbl.settings())
        port = replica.settings["dns_port"]
        assert verdict(port, reverse("203.0.113.1")) == "SERVFAIL"
        assert "SERVFAIL: LOADING" in replica.log
    client("SADD", "drop", "203.0.113.0/24")
    wait_level(primary, replica)
    wait_for(lambda: verdict(port, reverse("203.0.113.1")) == FIRST)


@pytest.mark.threads
def test_cold_queries_hold_up_no_miss_and_a_flood_of_them_is_bounded(serve, traps, connect):
    """The queries for a name that is listed wait in the store, 4,096 at most and in two threads."""
    daemon, client, port = serve(read_threads=4, epsilon="1/65536", **traps.options("disk"))
    client("SET", "other", "v")
    client = connect(daemon.restart()).wait_ready()
    assert verdict(port, "warms.the.headers.dbl.example") == "NODATA"
    cold = dns.message.make_query("x.ads.example.dbl.example", "A").to_wire()

    def barrier():
        """The apex needs no lookup, and is answered after all that was sent before it."""
        assert verdict(port, "dbl.example") == "NODATA"

    with udp_socket(port) as udp, udp_socket(port) as first:
        with traps["read_D"].catching(shut=True, count=2) as trap:
            for _ in range(2):
                first.send(cold)
            trap.wait_until_holding(2)
            for _ in range(41):
                for _ in range(100):
                    udp.send(cold)
                barrier()
            assert client.stat("dns_failed") == 4102 - 4096
            assert summary(dns.message.from_wire(udp.recv(512))) == "SERVFAIL"
            assert client("GET", "other") == b"v"
            assert any(verdict(port, f"miss{i}.dbl.example") == "NODATA" for i in range(3))
            client("CONFIG", "SET", "dns_zones", "dbl.example=domain:absent")
            barrier()
        assert summary(dns.message.from_wire(first.recv(512))) == BOTH
        wait_for(lambda: client.stat("dns_listed") == 4096)


def test_a_cold_query_asks_database_0_whoever_had_its_thread_before(serve, connect):
    """After a start, the first reads of the disk all go to the read pool."""
    daemon, client, port = serve(read_threads=1, databases=2)
    client.pipeline([("SELECT", 1), ("SADD", "ads", "other.example"), ("SADD", "phish", "other")])
    client = connect(daemon.restart()).wait_ready()
    client("SELECT", 1)
    for _ in range(10):  # to reach each of its threads
        assert client("SISMEMBER", "ads", "other.example") == 1
    assert client.stat("offloaded_reads") > 0
    assert verdict(port, "x.ads.example.dbl.example") == BOTH


def test_it_listens_only_where_it_is_told(start, tmp_path):
    daemon = start(dns_bind="127.0.0.2", **dnsbl.settings())
    port = daemon.settings["dns_port"]
    assert summary(ask(port, "bl.example", host="127.0.0.2")) == "NODATA"
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", port))
        done = run("--data-dir", tmp_path / "second", "--port", free_port(), "--dns-port", port)
    assert done.returncode != 0
    assert f"cannot serve DNS on 127.0.0.1:{port}: Address already in use" in done.stderr.decode()


def test_a_mistake_in_the_zones_is_named(client):
    for zones, cause in {
        "bl": "ZONE=ip:KEY", "bl=key": "ZONE=ip:KEY", "bl=url:a": "ZONE=ip:KEY",
        "bl=ip:a,": "ZONE=ip:KEY", "=ip:a": "zone's name", "b..l=ip:a": "zone's name",
        "bü=ip:a": "zone's name", "b" * 64 + "=ip:a": "zone's name", "bl=ip:": "a key after",
        "bl=ip:a+": "a key after", "bl=ip:!a": "lists first", "bl=ip:a!b+c": "lists first",
        "bl=ip:a dbl=domain:b": "a comma", "bl=ip:a,BL.=domain:b": "each zone once",
        "bl=ip:" + "+".join("a" * 16): "at most 15 lists", "bl=ip:a" + "!a" * 9: "8 allowlists",
        ",".join(f"z{i}=ip:a" for i in range(65)): "at most 64 zones", "bl=ip:a\n": "one line",
    }.items():
        assert cause in client("CONFIG", "SET", "dns_zones", zones), zones
    assert client("CONFIG", "SET", "dns_zones", "bl = ip: feed:1 + a=b !c , dbl=DOMAIN:d") == "OK"
