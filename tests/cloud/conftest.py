import pytest

from tests.cloud.solver_api import TOKEN, SolverApi


@pytest.fixture
def api(monkeypatch):
    """A running stand-in, and the variables that a user with a token has set."""
    with SolverApi() as server:
        monkeypatch.setenv("DWAVE_API_ENDPOINT", server.endpoint)
        monkeypatch.setenv("DWAVE_API_TOKEN", TOKEN)
        yield server
