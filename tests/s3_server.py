"""A stand-in for S3 on loopback. Use it with `from tests.s3_server import s3`."""

import functools
import logging
import os
import uuid
from contextlib import contextmanager
from unittest import mock

import pytest

ACCESS_KEY = "AKIADUMMYKEYFORTESTS"
SECRET_KEY = "dummy-secret-that-must-never-be-shown"


class Bucket:
    """A new, empty bucket. Its helpers go straight to moto's store, so they are quick."""

    secrets = (ACCESS_KEY, SECRET_KEY)

    def __init__(self, env):
        from moto.backends import get_backend
        from moto.core import DEFAULT_ACCOUNT_ID

        self.env = env
        self.name = f"bids-{uuid.uuid4().hex[:12]}"
        self._store = get_backend("s3")[DEFAULT_ACCOUNT_ID]["aws"]
        self._store.create_bucket(self.name, "us-east-1")

    def address(self, key=""):
        return f"s3://{self.name}/{key}"

    def put(self, key, data):
        self._store.put_object(self.name, key, data)
        return self.address(key)

    def get(self, key):
        found = self._store.get_object(self.name, key)
        return None if found is None else found.value

    @contextmanager
    def refusing(self):
        """Inside the block the server checks keys, and knows none of them."""
        with mock.patch("moto.settings.INITIAL_NO_AUTH_ACTION_COUNT", 0):
            yield


@functools.cache
def _endpoint():
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()  # a daemon thread, shared by every test of the process
    return f"http://127.0.0.1:{server.get_host_and_port()[1]}"


@pytest.fixture
def s3(monkeypatch):
    """An empty `Bucket` on a moto server, with the environment pointing at that server only.

    - `s3.address(key)` is an s3:// address; `s3.put(key, data)` stores bytes and returns it.
    - `s3.get(key)` gives the bytes, or None.
    - `with s3.refusing():` makes the server refuse every request.
    - `s3.secrets` holds the dummy keys, which no message or file may show.

    A subprocess inherits the settings from `os.environ`. One that is given an environment of its
    own needs `s3.env` in it.
    """
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    env = {
        "AWS_ENDPOINT_URL": _endpoint(),
        "AWS_ACCESS_KEY_ID": ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    return Bucket(env)
