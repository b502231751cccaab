"""Runs Rspamd on loopback with one module, and has it check mail."""

import contextlib
import http.client
import json

from harness import TIMEOUT, free_port
from programs import serving

# Only one module is loaded, and the name server is the test's, so nothing leaves the machine.
CONFIG = """
options {{
  pidfile = "{home}/pid"; tempdir = "{home}"; hs_cache_dir = "{home}"; disable_hyperscan = true;
  url_tld = "{home}/suffixes"; disable_monitoring = true; task_timeout = 60s;
  dns {{ nameserver = ["127.0.0.1:{dns}"]; timeout = 10s; }}
}}
lang_detection {{ languages = "{home}/languages"; }}
logging {{ type = "console"; }}
actions {{ reject = 15; }}
worker "normal" {{ bind_socket = "127.0.0.1:{port}"; count = 1; }}
lua = "{home}/rules.lua";
"""


@contextlib.contextmanager
def rspamd(home, dns_port, module_config):
    """Keeps Rspamd running, and gives its port."""
    port = free_port()
    (home / "suffixes").write_text("example\n")
    (home / "rules.lua").write_text('require("global_functions")()\n')
    (home / "languages").mkdir()
    (home / "rspamd.conf").write_text(
        CONFIG.format(home=home, port=port, dns=dns_port) + module_config)
    with serving(port, home / "rspamd.log", "rspamd", "--no-fork", "--insecure", "--config",
                 "rspamd.conf", f"--var=DBDIR={home}", f"--var=RUNDIR={home}"):
        yield port


def check_mail(port, sender, address, body="Hello"):
    """The addresses are only text in a request: Rspamd connects to none of them."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)
    connection.request("POST", "/checkv2", f"From: {sender}\r\nSubject: Hello\r\n\r\n{body}\r\n",
                       {"From": sender, "IP": address})
    report = json.load(connection.getresponse())
    connection.close()
    return report["action"], sorted(report["symbols"])
