"""Keep the test suite, and the processes that it starts, away from D-Wave's service."""

import os
import runpy
import socket
from contextlib import contextmanager
from pathlib import Path

GUARD = Path(__file__).parent / "guard" / "sitecustomize.py"


def isolated_environment(environment, dead_end):
    """Return `environment` with no token, no config file and every D-Wave address at `dead_end`."""
    kept = {name: value for name, value in environment.items() if not name.startswith("DWAVE_")}
    # A proxy on this machine would carry a request past the guard.
    direct = ",".join(filter(None, [kept.get("no_proxy"), "dwavesys.com,127.0.0.1,localhost"]))
    return kept | {
        "DWAVE_CONFIG_FILE": os.devnull,
        "DWAVE_API_ENDPOINT": dead_end,
        "DWAVE_LEAP_API_ENDPOINT": dead_end,
        "DWAVE_METADATA_API_ENDPOINT": dead_end,
        "DWAVE_CACHE_HOME": "off",
        "no_proxy": direct,
        "NO_PROXY": direct,
        "PYTHONPATH": os.pathsep.join(filter(None, [str(GUARD.parent), kept.get("PYTHONPATH")])),
    }


@contextmanager
def isolate():
    runpy.run_path(str(GUARD))
    # A port that is held but not listened on refuses every connection.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        isolated = isolated_environment(os.environ, f"http://127.0.0.1:{held.getsockname()[1]}/")
        for name in os.environ.keys() - isolated.keys():
            del os.environ[name]
        os.environ.update(isolated)
        yield
