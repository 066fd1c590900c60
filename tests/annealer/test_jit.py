"""The kernel cache: announced once, aware of callees, and optional."""

import os
import subprocess
import sys
import time

import pytest

import pyomo_qubo._shared.jit

# Loading jit.py alone keeps these processes from importing Pyomo.
PRELUDE = f"import runpy\njit = runpy.run_path({pyomo_qubo._shared.jit.__file__!r})\n"
INNER = PRELUDE + "@jit['kernel']\ndef inner():\n    return {}\n"
OUTER = (
    PRELUDE
    + """from inner import inner
@jit['kernel']
def outer():
    return inner()
jit['compile_kernels'](outer, name='the test')
print(outer())
"""
)


def run_outer(folder, before="", **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", f"{before}\nimport outer"],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip(), done.stderr.count("Compiling the test")


def test_a_change_in_a_called_file_compiles_again_and_nothing_else_does(tmp_path):
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "inner.py").write_text(INNER.format(1))
    assert run_outer(tmp_path) == ("1", 1)
    assert run_outer(tmp_path) == ("1", 0)
    (tmp_path / "inner.py").write_text(INNER.format(2))
    assert run_outer(tmp_path) == ("2", 1)


def test_a_cache_that_cannot_be_read_is_written_anew(tmp_path):
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "inner.py").write_text(INNER.format(1))
    run_outer(tmp_path)
    [index] = tmp_path.rglob("outer*.nbi")
    index.write_bytes(index.read_bytes()[:-40])
    assert run_outer(tmp_path) == ("1", 1)
    assert run_outer(tmp_path) == ("1", 0)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "inner.py").write_text(INNER.format(1))
    # A file in the folder's place stops even root from writing.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert run_outer(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ("1", 1)
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching as c; c.FunctionCache.__init_subclass__ = None",
        "import numba.core.options as o, numba.core.cpu as c\n"
        "for k in c.CPUTargetOptions.__mro__[:-1]:\n"
        "    [delattr(k, n) for n in ('_nrt', 'no_cfunc_wrapper') if n in vars(k)]",
        "import numba, numba.core.codegen as c; numba.njit(lambda: 1); del c.CPUCodegen",
    ],
    ids=["cache class", "options", "pipeline"],
)
def test_kernels_run_and_are_cached_when_private_parts_of_numba_have_gone(tmp_path, change):
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "inner.py").write_text(INNER.format(1))
    assert run_outer(tmp_path, change) == ("1", 1)
    assert run_outer(tmp_path, change) == ("1", 0)


def test_a_long_compile_shows_its_progress(monkeypatch, capsys):
    import numba

    monkeypatch.setattr(pyomo_qubo._shared.jit, "_LOG_PERIOD", 0.01)
    shown = []

    def warm_up():
        numba.njit(lambda: 1)()
        deadline = time.monotonic() + 60
        while "1 functions after" not in "".join(shown) and time.monotonic() < deadline:
            time.sleep(0.01)
            shown.append(capsys.readouterr().err)

    assert pyomo_qubo.compile_kernels(warm_up, name="the test") > 0
    assert "1 functions after" in "".join(shown)
    assert "1 functions in" in capsys.readouterr().err
    assert pyomo_qubo.compile_kernels(warm_up, name="the test") == 0
