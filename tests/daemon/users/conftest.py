import pytest


@pytest.fixture
def acl(tmp_path):
    return tmp_path / "users.acl"


@pytest.fixture
def serve(start, acl):
    """Starts a daemon with these lines as its acl_file."""
    def start_with_users(*lines, **settings):
        acl.write_text("\n".join(lines) + "\n")
        return start(acl_file=acl, durability="nosync", **settings)

    return start_with_users


@pytest.fixture
def login(connect):
    def log_in(daemon, user, password="pw"):
        client = connect(daemon)
        assert client("AUTH", user, password) == "OK"
        return client

    return log_in
