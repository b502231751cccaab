"""Asks the daemon about its lists over DNS. dnspython makes and reads the packets."""

import ipaddress
import socket

import dns.message
import dns.query
import dns.rcode

from harness import TIMEOUT, free_port

ZONES = "bl.example=ip:drop+spam!allowed, dbl.example=domain:ads+phish!allowed"


def settings(zones=ZONES):
    return {"dns_port": free_port(), "dns_zones": zones}


def fill(client):
    client("SADD", "drop", "192.0.2.0/24", "!192.0.2.128/25", "2001:db8::/32", "127.0.0.0/31")
    client("HSET", "spam", "192.0.2.7", "seen in traps", "198.51.100.7", "open relay")
    client("SADD", "ads", "ads.example", "!ok.ads.example", "invalid")
    client("HSET", "phish", "x.ads.example", "phishing", "a.b.deep.example", "malware")
    client("SADD", "allowed", "192.0.2.9", "good.ads.example")


def reverse(address, zone="bl.example"):
    return ".".join([*ipaddress.ip_address(address).reverse_pointer.split(".")[:-2], zone])


def udp_socket(port):
    """Connected to a port on loopback."""
    connected = socket.socket(type=socket.SOCK_DGRAM)
    connected.settimeout(TIMEOUT)
    connected.connect(("127.0.0.1", port))
    return connected


def ask(port, name, kind="A", host="127.0.0.1", **options):
    return dns.query.udp(dns.message.make_query(name, kind, **options), host, TIMEOUT, port)


def summary(response):
    """The records' data, sorted; or NODATA; or the name of the error."""
    if response.rcode() != dns.rcode.NOERROR:
        return dns.rcode.to_text(response.rcode())
    return sorted(b"".join(record.strings).decode() if hasattr(record, "strings") else str(record)
                  for records in response.answer for record in records) or "NODATA"


def verdict(port, name, kind="A"):
    return summary(ask(port, name, kind))
