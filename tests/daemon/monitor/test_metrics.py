"""/metrics, and the Prometheus programs that read us."""

import contextlib
import http.client
import json
import os
import re
import select
import socket

import pytest

from harness import ROOT, TIMEOUT, free_port, wait_for
from programs import output_of, serving


def fetch(port, path="/metrics", method="GET", **options):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)) as web:
        web.request(method, path, **options)
        response = web.getresponse()
        return response.status, response.read().decode()


def samples(port):
    status, text = fetch(port)
    assert status == 200
    return {name: float(value) for name, value in re.findall(r"^([^#].*) (\S+)$", text, re.M)}


def is_closed(connection):
    return bool(select.select([connection], [], [], 0)[0])


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def daemon(start, port):
    return start(metrics_port=port, epsilon=0.25)


def test_every_stats_field_is_served_in_base_units_and_documented(daemon, port):
    manual = (ROOT / "docs/operations.md").read_text()
    kinds = dict(re.findall(r"^\| `(\w+)` \| (counter|gauge) \|", manual, re.M))
    with daemon.connect() as client:
        client.wait_ready().fill(range(1000))
        assert client.wait_flushed()("EXISTS", *range(3000)) == 1000
        stats, served = client.stats(), samples(port)

    assert set(kinds) == set(stats)
    for field, kind in kinds.items():
        name = field.replace("microseconds", "seconds").replace("bits", "bytes")
        assert f"broomd_{name}{'_total' * (kind == 'counter')}" in served
    assert set(re.findall(r"broomd_\w+_total", manual)) <= set(served)
    assert (served["broomd_keys"], served["broomd_misses_total"]) == (1000, 2000)
    assert served["broomd_false_positives_total"] == stats["false_positives"] > 0
    assert served["broomd_commit_seconds_total"] == stats["commit_microseconds"] / 1e6
    assert served["broomd_epsilon"] == 0.25


def test_every_alert_in_the_manual_is_a_valid_rule_on_served_metrics(daemon, port, tmp_path):
    alerts = (ROOT / "docs/operations.md").read_text().split("### What to alert on")[1]
    conditions = re.findall(r"^\| (`.*?) \|", alerts.split("\n#")[0], re.M)
    rules = [{"alert": "A", "expr": condition.strip("`"), "labels": {"row": str(row)}}
             for row, condition in enumerate(conditions)]
    (tmp_path / "rules").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    assert "SUCCESS" in output_of("promtool", "check", "rules", tmp_path / "rules")
    assert set() < set(re.findall(r"broomd_\w+", " ".join(conditions))) <= set(samples(port))


def test_the_size_limit_is_a_metric_that_follows_the_setting(daemon, port):
    with daemon.connect() as client:
        assert client("CONFIG", "SET", "max_db_size", "300mb") == "OK"
    assert samples(port)["broomd_max_db_size_bytes"] == 300 << 20


def test_histograms_are_cumulative_and_count_each_command(daemon, port):
    name = "broomd_request_duration_seconds"
    with daemon.connect() as client:
        assert [client("SET", i, i) for i in range(5)] == ["OK"] * 5
    wait_for(lambda: samples(port)[name + '_count{path="write"}'] == 5)
    served = samples(port)
    buckets = [v for k, v in served.items() if k.startswith(name + '_bucket{path="write"')]
    assert buckets == sorted(buckets) and (buckets[0], buckets[-1]) == (0, 5)
    assert 0 < served[name + '_sum{path="write"}'] < TIMEOUT


@pytest.mark.plain
def test_promtool_finds_no_fault(daemon, port):
    assert output_of("promtool", "check", "metrics", input=fetch(port)[1].encode()) == ""


@pytest.mark.plain
def test_the_redis_exporter_reports_us_up(daemon, tmp_path):
    port = free_port()
    with daemon.connect() as client:
        client.fill("abc")
    with serving(port, tmp_path / "exporter.log", "prometheus-redis-exporter",
                 f"-redis.addr=127.0.0.1:{daemon.port}", f"-web.listen-address=127.0.0.1:{port}"):
        served = samples(port)
    assert (served["redis_up"], served['redis_db_keys{db="db0"}']) == (1, 3)
    assert served['redis_commands_total{cmd="mset"}'] == 1


def test_anything_but_a_small_get_of_metrics_is_refused(daemon, port):
    status, page = fetch(port, "/<b>")
    assert status == 404 and "<b>" not in page
    assert fetch(port, method="DELETE")[0] == 501
    assert fetch(port, body="x")[0] == 413
    assert fetch(port, headers={"Padding": "x" * 9000})[0] in (400, 413)
    assert fetch(port, "/metrics?x=1")[0] == 200


def test_idle_connections_are_few_and_keep_no_scrape_out(daemon, port):
    def descriptors():
        return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))

    before = descriptors()
    with contextlib.ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        assert fetch(port)[0] == 200
        wait_for(lambda: descriptors() <= before + 16, timeout=4)


@pytest.mark.plain
def test_a_request_that_trickles_in_is_cut_off(daemon, port):
    with socket.create_connection(("127.0.0.1", port)) as slow:
        slow.sendall(b"GET /metrics HTTP/1.1\r\nPadding: ")
        with contextlib.suppress(ConnectionError):
            for _ in range(TIMEOUT * 5):
                slow.sendall(b"x")
                if select.select([slow], [], [], 0.2)[0]:
                    break
        assert is_closed(slow)
