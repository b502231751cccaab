"""Unbound resolves the zones, and Rspamd checks mail against them through it."""

import pytest

import dnsbl
from dnsbl import reverse, verdict
from harness import free_port
from programs import serving
from rspamd import check_mail, rspamd

pytestmark = pytest.mark.plain

# The root is a stub too, so that Unbound knows of no server but the daemon.
UNBOUND = """
server:
  interface: 127.0.0.1@{port}
  outgoing-interface: 127.0.0.1
  do-ip6: no
  username: ""
  chroot: ""
  directory: "."
  pidfile: ""
  use-syslog: no
  module-config: "iterator"
  do-not-query-localhost: no
  qname-minimisation: yes
  qname-minimisation-strict: yes
  use-caps-for-id: yes
""" + "".join(f"""
stub-zone:
  name: "{zone}"
  stub-addr: 127.0.0.1@{{broomd}}
""" for zone in (".", "bl.example", "dbl.example"))

RSPAMD = """
modules { path = "$PLUGINSDIR/rbl.lua"; }
rbl {
  rbls {
    BROOMD_IP {
      rbl = "bl.example"; checks = ["from"]; ipv4 = true; ipv6 = true;
      returnbits { BROOMD_DROP = 2; BROOMD_SPAM = 4; }
    }
    BROOMD_DOMAIN {
      rbl = "dbl.example"; checks = ["urls"]; no_ip = true; url_full_hostname = true;
      returnbits { BROOMD_ADS = 2; BROOMD_PHISH = 4; }
    }
  }
}
"""


@pytest.fixture
def resolver(start, connect, tmp_path):
    """Gives a client of the daemon, and the port of an Unbound in front of it."""
    daemon, port = start(**dnsbl.settings()), free_port()
    client = connect(daemon)
    dnsbl.fill(client)
    (tmp_path / "unbound.conf").write_text(
        UNBOUND.format(port=port, broomd=daemon.settings["dns_port"]))
    with serving(port, tmp_path / "unbound.log", "/usr/sbin/unbound", "-d", "-c", "unbound.conf"):
        yield client, port


def test_strict_query_minimisation_reaches_every_entry_and_denials_are_cached(resolver):
    client, port = resolver
    assert verdict(port, "a.b.deep.example.dbl.example") == ["127.0.0.4"]
    assert client.stat("dns_queries") >= 4, "each shorter name was asked about first"
    expected = {
        reverse("2.0.0.1"): "NODATA", reverse("2001:db8::1"): ["127.0.0.2"],
        reverse("192.0.2.200"): "NXDOMAIN", reverse("192.0.2.7"): ["127.0.0.6"],
        reverse("2001:db9::1"): "NXDOMAIN", "a.ok.ads.example.dbl.example": "NODATA",
    }
    assert {name: verdict(port, name) for name in expected} == expected
    asked = client.stat("dns_queries")
    assert {name: verdict(port, name) for name in expected} == expected
    assert client.stat("dns_queries") == asked
    assert verdict(port, reverse("192.0.2.7"), "TXT") == ["seen in traps"]


def test_rspamd_names_the_lists_that_hold_a_sender_or_a_link(resolver, tmp_path):
    _, resolver_port = resolver
    with rspamd(tmp_path, resolver_port, RSPAMD) as port:
        def symbols(address, host):
            return check_mail(port, "a@ham.example", address, f"See http://{host}/page")[1]

        assert symbols("203.0.113.1", "ham.example") == []
        assert symbols("192.0.2.7", "ok.ads.example") == ["BROOMD_DROP", "BROOMD_SPAM"]
        assert symbols("2001:db8::1", "a.b.deep.example") == ["BROOMD_DROP", "BROOMD_PHISH"]
