"""Rspamd checks mail against maps that it keeps in broomd."""

import socket

import pytest

from rspamd import check_mail, rspamd

pytestmark = pytest.mark.plain

CONFIG = """
modules {{ path = "$PLUGINSDIR/multimap.lua"; }}
redis {{ servers = "127.0.0.1:{broomd}"; timeout = 30s; }}
multimap {{
  BAD_SENDER {{ type = "from"; filter = "email:domain"; map = "redis://senders"; score = 20; }}
  BAD_NETWORK {{ type = "ip"; map = "redis://networks"; score = 20; }}
}}
"""


def test_rspamd_rejects_the_mail_that_its_redis_maps_list(start, tmp_path):
    daemon = start()
    with socket.socket(type=socket.SOCK_DGRAM) as dns, daemon.connect() as client:
        dns.bind(("127.0.0.1", 0))
        client("HSET", "senders", "spam.example", 1)
        client("HSET", "networks", "192.0.2.0/24", 1)
        with rspamd(tmp_path, dns.getsockname()[1], CONFIG.format(broomd=daemon.port)) as port:
            assert check_mail(port, "a@ham.example", "198.51.100.1") == ("no action", [])
            assert check_mail(port, "a@spam.example", "198.51.100.1") == ("reject", ["BAD_SENDER"])
            assert check_mail(port, "a@ham.example", "192.0.2.9") == ("reject", ["BAD_NETWORK"])
            client("HDEL", "senders", "spam.example")
            assert check_mail(port, "a@spam.example", "198.51.100.1") == ("no action", [])
        assert client.stat("error_replies") == 0
