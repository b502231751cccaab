"""No command runs without a bound, and each can be stopped."""

from harness import encode


def test_a_transaction_that_runs_again_does_not_pay_for_its_first_try(client):
    """Its first try is rolled back once it has read a megabyte. Passing those writes at each
    lookup would take billions of steps."""
    first, count = 10**18, 100_000
    assert client("SET", "n", first) == "OK"
    assert client("MULTI") == "OK"
    for _ in range(count // 5000):
        client.send(encode("INCR", "n") * 5000)
        client.file.read(len(b"+QUEUED\r\n") * 5000)
    assert client("EXEC")[-1] == first + count
