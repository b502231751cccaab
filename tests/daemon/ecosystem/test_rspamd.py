"""Rspamd checks mail against maps that it keeps in broomd."""

import socket

import pytest

from offline import upload
from rspamd import check_mail, rspamd

pytestmark = pytest.mark.plain

CONFIG = """
modules {{ path = "$PLUGINSDIR/multimap.lua"; }}
multimap {{
  servers = "127.0.0.1:{broomd}"; timeout = 30s;
  BAD_SENDER {{ type = "from"; filter = "email:domain"; map = "redis://list:senders";
    score = 20; }}
  BAD_NETWORK {{ type = "ip"; map = "redis://list:networks"; score = 20; }}
}}
"""


def test_rspamd_rejects_the_mail_that_its_redis_maps_list(start, tmp_path):
    daemon = start()
    with socket.socket(type=socket.SOCK_DGRAM) as dns, daemon.connect() as client:
        dns.bind(("127.0.0.1", 0))
        for name, text in ("list:senders", b"Spam.Example\n"), ("list:networks", b"192.0.2.0/24\n"):
            assert upload(daemon.port, "--into", name, "--replace", "--format", "list", "--tag", 1,
                          "-", input=text).returncode == 0
        with rspamd(tmp_path, dns.getsockname()[1], CONFIG.format(broomd=daemon.port)) as port:
            assert check_mail(port, "a@ham.example", "198.51.100.1") == ("no action", [])
            assert check_mail(port, "a@spam.example", "198.51.100.1") == ("reject", ["BAD_SENDER"])
            assert check_mail(port, "a@ham.example", "192.0.2.9") == ("reject", ["BAD_NETWORK"])
            client("HDEL", "list:senders", "spam.example")
            assert check_mail(port, "a@spam.example", "198.51.100.1") == ("no action", [])
        assert client.stat("error_replies") == 0
