"""The guard is tried on 127.0.0.2: a loopback address that it treats like any outside one."""

import os
import socket
import subprocess
import sys

import pytest

from tests.cloud.isolation import isolated_environment


@pytest.fixture
def forbidden():
    with socket.socket() as server:
        try:
            server.bind(("127.0.0.2", 0))
        except OSError:
            pytest.skip("this system has only one loopback address")
        server.listen()
        server.setblocking(False)
        yield server.getsockname()
        with pytest.raises(BlockingIOError):
            server.accept()


def test_connections_and_lookups_are_refused(forbidden):
    with socket.socket() as client:
        for attempt in (client.connect, client.connect_ex, socket.create_connection):
            with pytest.raises(PermissionError, match="only connect to this machine"):
                attempt(forbidden)


def test_a_subprocess_is_guarded_too(forbidden):
    code = f"import socket; socket.create_connection({forbidden})"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "only connect to this machine" in done.stderr


def test_a_configured_token_is_out_of_the_clients_sight(tmp_path, monkeypatch):
    from dwave.cloud.config import load_config

    (tmp_path / "dwave.conf").write_text("[defaults]\ntoken = from-file\nregion = eu-central-1\n")
    monkeypatch.chdir(tmp_path)
    machine = {"DWAVE_API_TOKEN": "from-environment", "DWAVE_API_REGION": "eu-central-1"}
    dead_end = os.environ["DWAVE_API_ENDPOINT"]
    monkeypatch.setattr(os, "environ", isolated_environment(machine, dead_end))
    config = load_config()
    assert "token" not in config
    assert "region" not in config  # a region would be looked up
    assert config["endpoint"] == config["metadata_api_endpoint"] == dead_end
    assert dead_end.startswith("http://127.0.0.1:")
