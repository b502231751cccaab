"""The file, the flags and SIGHUP."""

import os
import re
import signal
import socket

import pytest

from harness import ROOT, Error, free_port, run


def in_effect(*arguments):
    done = run(*arguments, "--check-config")
    assert (done.returncode, done.stderr) == (0, b"")
    return dict(line.split(" ", 1) for line in done.stdout.decode().splitlines())


def setting(client, name):
    return client("CONFIG", "GET", name)[1].decode()


@pytest.fixture
def conf(tmp_path):
    return tmp_path / "broomd.conf"


def test_the_defaults_are_the_promised_ones():
    settings = in_effect()
    assert 1 <= int(settings.pop("threads")) <= len(os.sched_getaffinity(0))
    assert settings == {
        "bind": "127.0.0.1", "port": "7464", "data_dir": "./data", "epsilon": "0.00390625",
        "filter": "adaptive", "rehash_step": "8", "durability": "sync",
        "read_threads": "32", "max_command_seconds": "60",
        "databases": "1", "header_cache_size": str(128 << 20),
        "acl_file": "off", "primary_user": "default",
        "slowlog_microseconds": "10000", "slowlog_length": "128",
        "max_db_size": str(1 << 40), "max_value_size": str(64 << 20), "max_clients": "10000",
        "max_client_memory": str(1 << 30), "password": '""', "allow_unauthenticated": "no",
        "dns_port": "off", "dns_bind": "127.0.0.1", "dns_zones": '""', "dns_ttl": "300",
        "metrics_port": "off", "write_buffer_size": str(128 << 20), "tls_port": "off",
        "tls_cert_file": "off", "tls_key_file": "off", "tls_ca_cert_file": "off",
        "tls_auth_clients": "no", "tls_replication": "no", "unix_socket": "off",
        "unix_socket_mode": "600", "replica_of": '""', "primary_password": '""',
        "announce_address": '""', "replica_priority": "100", "replica_backlog_size": str(1 << 30),
        "sync_replicas": "0", "sync_timeout_ms": "5000", "replica_max_lag_seconds": "off",
    }


def test_the_shipped_conf_and_the_manuals_follow_the_settings_table():
    def read(path, pattern):
        text = (ROOT / path).read_text().replace("\\-", "-")
        return re.findall(pattern, text, re.M)

    listed = re.findall(r"^([* ]) --(\S+) .*\n.*\(default: (.*)\)$",
                        run("--help").stdout.decode(), re.M)
    table = {flag.replace("-", "_"): (default, mark == "*") for mark, flag, default in listed}
    assert list(table) == list(in_effect())

    rows = read("docs/settings.md", r"^\| `(\w+)` \| `?(.*?)`? \| (yes|no) \|")
    assert {name: (default, live == "yes") for name, default, live in rows} == table
    entries = read("docs/broomd.1.in", r"^\.BI --(\S+) .*\n.*\nDefault: (.*?)\.( Live\.)?$")
    assert {flag.replace("-", "_"): (d, bool(live)) for flag, d, live in entries} == table
    lines = read("broomd.conf", r"(\(live\)\n)?^(\w+) (.*)$")
    assert {n: (d.replace('""', "not set"), bool(live)) for live, n, d in lines} == {
        **table, "databases": ("16", False)}
    assert in_effect("-c", ROOT / "broomd.conf") == in_effect("--databases", 16)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_conf_reads_the_same_in_any_unicode_encoding(conf, encoding):
    conf.write_bytes("EPSILON\u00a0= '1%'\r\n\r\ndata_dir d\u00e9j\u00e0 # \u00e9".encode(encoding))
    assert in_effect("-c", conf) == in_effect("--epsilon=0.01", "--data-dir", "d\u00e9j\u00e0")


def test_flags_beat_the_file_in_any_order(conf):
    conf.write_text("port 1\nrehash_step 5\n")
    settings = in_effect("--port", 2, "-c", conf)
    assert (settings["port"], settings["rehash_step"]) == ("2", "5")


def test_a_wrong_conf_is_named_with_its_line_and_nothing_starts(conf, tmp_path):
    conf.write_text("port 1\nepsilon 0,01\n")
    done = run("-c", conf, "--check-config", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, b"")
    assert re.search(rf"{conf}:2: epsilon: expected .*no comma.*'0,01'", done.stderr.decode())
    assert run("-c", conf, cwd=tmp_path).stderr == done.stderr
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("arguments, status, message", [
    ("--epsilom 1%", 2, "--epsilom: unknown flag; the nearest setting is --epsilon"),
    ("--port", 2, "--port: expected a value"),
    ("--repair", 2, "--repair: this flag belongs to another command"),
    ("broomd.conf", 2, "a settings file is given with -c"),
    ("-c missing.conf", 1, "missing.conf: cannot open: No such file"),
    ("-c .", 1, "cannot read: Is a directory"),
    ("--bind 0.0.0.0", 1, "needs a password"),
    ("--metrics-port 7464", 1, "they must differ"),
    ("--port off", 1, "clients need a tls_port or a unix_socket"),
    ("--tls-port 7464", 1, "port and tls_port are both 7464"),
    ("--tls-port 1 --tls-cert-file a", 1, "needs both tls_cert_file and tls_key_file"),
    ("--tls-auth-clients yes", 1, "needs tls_ca_cert_file"),
    ("--unix-socket-mode 800", 2, "expected three octal digits"),
    ("--unix-socket " + "x" * 108, 2, "a path of 1 to 107 bytes"),
    ("--pasword=hunter2", 2, "the nearest setting is --password"),
    ("--passwordhunter2", 2, "unknown flag"),
    ("--password my hunter2", 2, "put quotes around"),
    ("--port --password=hunter2", 2, "--port: expected a value"),
])
def test_a_wrong_command_line_says_why_and_repeats_no_password(arguments, status, message):
    done = run("--check-config", *arguments.split())
    assert (done.returncode, done.stdout) == (status, b"")
    assert message in done.stderr.decode() and b"hunter2" not in done.stderr


def test_the_password_is_not_printed_logged_or_listed(start):
    assert in_effect("--password", "hunter2")["password"] == "(hidden)"
    daemon = start(password="hunter2")
    with daemon.connect() as client, open(f"/proc/{daemon.process.pid}/cmdline") as listing:
        assert client("AUTH", "hunter2") == "OK"
        assert "hunter2" not in listing.read() + daemon.log + str(client("CONFIG", "GET", "*"))


def test_the_start_up_line_gives_address_keys_epsilon_and_durability(start):
    daemon = start(epsilon="1%", durability="nosync")
    with daemon.connect() as client:
        client.fill("abc")
    daemon.restart()
    assert re.search(
        rf"(?mi)^\d{{4}}-\d\d-\d\d.\d\d:\d\d:\d\d\S* info .*listening on 127.0.0.1:{daemon.port}: "
        r"3 keys.*epsilon 0.01.*durability nosync$", daemon.log)


def test_sigint_is_a_clean_exit_and_sighup_without_a_file_is_harmless(start):
    daemon = start()
    assert "nothing to reload" in daemon.reload()
    daemon.process.send_signal(signal.SIGINT)
    daemon.stop()
    assert "shutting down" in daemon.log


def test_a_taken_metrics_port_stops_the_start(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run("--data-dir", tmp_path, "--max-db-size", "1gb", "--port", free_port(),
                   "--metrics-port", port)
    assert done.returncode == 1 and b"listening on" not in done.stderr
    assert f"metrics on 127.0.0.1:{port}: Address already" in done.stderr.decode()


@pytest.mark.threads
def test_a_reloaded_epsilon_sweeps_in_and_denies_no_key(start, conf):
    conf.write_text("epsilon 0.25\n")
    daemon = start("-c", conf)
    present, absent = range(20000), range(20000, 40000)
    with daemon.connect() as client:
        client.fill(present)
        conf.write_text("epsilon 1e-4\n")
        assert "epsilon changed from 0.25 to 0.0001" in daemon.reload()
        while True:
            ready = client.stat("filter_ready")
            assert client("EXISTS", *present) == len(present)
            if ready:
                break
        assert client("EXISTS", *absent) == 0
        assert client.stat("epsilon") == 1e-4 and client.stat("false_positives") < 20


def test_a_reload_keeps_flags_resets_what_the_file_dropped_and_names_what_needs_a_restart(
        start, conf):
    conf.write_text("max_clients 50\nrehash_step 5\n")
    daemon = start("-c", conf, max_value_size=100)
    conf.write_text("max_clients 60\nmax_value_size 1mb\ndurability nosync\n")
    assert "durability needs a restart to become nosync; it stays sync" in daemon.reload()
    with daemon.connect() as client:
        names = ["max_clients", "rehash_step", "max_value_size", "durability"]
        assert [setting(client, name) for name in names] == ["60", "8", "100", "sync"]


@pytest.mark.parametrize("text, message", [
    ("max_clients 60\nepsilon 0,01\n", ":2: epsilon: expected"),
    ("max_clients 60\nbind 0.0.0.0\n", "needs a password"),
    (None, "cannot open"),
])
def test_a_bad_file_on_reload_is_logged_and_changes_nothing(start, conf, text, message):
    conf.write_text("max_clients 50\n")
    daemon = start("-c", conf)
    conf.unlink()
    if text:
        conf.write_text(text)
    assert re.search(f"old settings stay: .*{message}", daemon.reload())
    with daemon.connect() as client:
        assert setting(client, "max_clients") == "50"


def test_a_reload_changes_the_password_without_logging_it(start, conf):
    conf.write_text("password hunter2\n")
    daemon = start("-c", conf)
    conf.write_text("password hunter3\n")
    assert "password changed" in daemon.reload() and "hunter" not in daemon.log
    with daemon.connect() as client:
        assert isinstance(client("AUTH", "hunter2"), Error)
        assert client("AUTH", "hunter3") == "OK"


def test_the_man_page_has_every_flag_of_the_help():
    page = (ROOT / "docs/broomd.1.in").read_text().replace("\\-", "-")
    flags = set(re.findall(r"--[a-z][a-z-]+", run("--help").stdout.decode()))
    assert flags <= set(re.findall(r"--[a-z][a-z-]+", page))
