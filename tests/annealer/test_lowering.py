"""Kernels that take the short way through numba do what the same functions do in Python."""

from itertools import product

import numba
import numpy as np
import pytest

from pyomo_qubo import compile_kernels, inner_kernel
from pyomo_qubo._shared.jit import _compile

pytestmark = pytest.mark.skipif(
    bool(numba.config.DISABLE_JIT or numba.config.BOUNDSCHECK), reason="numba's own passes run"
)
PACKED = np.dtype([("small", "i1"), ("value", "f8"), ("row", "f8", 3)])
LAYOUTS = {
    "C": lambda cube: cube,
    "Fortran": np.asfortranarray,
    "strided": lambda cube: cube.repeat(2, axis=1)[::-1, ::2],
}


def took_short_way(compiled):
    return all("short" in made.metadata["pipeline_times"] for made in compiled.overloads.values())


def index_and_slice(cube, i, j, begin, end, out):
    out[0] = cube[i, j, -1] + 10 * cube[i][j][0]
    out[1] = cube[np.uint32(1), np.int8(j), np.uintp(2)]
    part = cube[i, begin:end]
    out[2], out[3] = len(part), part.size
    for row in range(len(part)):
        out[4] += (row + 1) * part[row, j]
    for item in cube[begin:, j, 1]:
        out[5] = 2 * out[5] + item
    column = cube[i, :end, j]
    for k in range(1, len(column)):
        column[k] += k
    cube[j, i, -2] = len(cube[:, j][:]) + out[2]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_indices_and_slices_mean_what_they_do_in_numpy(layout):
    compiled, ends = _compile(index_and_slice), (-9, -4, -1, 0, 2, 4, 9)
    for arguments in product((-3, 0, 2), (-2, 1), ends, ends):
        cubes = [LAYOUTS[layout](np.arange(60.0).reshape(3, 4, 5)) for _ in range(2)]
        outs = np.zeros((2, 6))
        compiled(cubes[0], *arguments, outs[0])
        index_and_slice(cubes[1], *arguments, outs[1])
        np.testing.assert_array_equal(*outs)
        np.testing.assert_array_equal(*cubes)
    assert took_short_way(compiled)


def count(start, stop, step):
    total, last = 0, -99
    again = range(start, stop)
    for k in range(stop):
        if k == 5:
            break
        for last in again:
            total += last * k
    for k in range(start, stop, step):
        total = 3 * total + k
    if total > 4:
        late = min(total, 7.5, stop)
    return total, last, int(late if total > 4 else -2.5), max(start, step)


def test_ranges_and_variables_of_several_branches_mean_what_they_do_in_python():
    compiled = _compile(count)
    for arguments in product((-3, 0, 2), (-4, 0, 3, 9), (-2, 1, 3)):
        assert compiled(*arguments) == count(*arguments)
    assert took_short_way(compiled)


def swap_fields(records, k):
    record = records[k]
    record["value"], record["row"][-1] = record["row"][k], record["value"] + record["small"]
    return records[1:][0]["value"]


def test_records_without_alignment_are_read_and_written():
    records = np.array([(k, k + 0.5, (k, 2 * k, 3 * k)) for k in range(3)], PACKED)
    compiled, expected = _compile(swap_fields), records.copy()
    for k in (1, -1, 0):
        assert compiled(records, k) == swap_fields(expected, k)
        np.testing.assert_array_equal(records, expected)
    assert took_short_way(compiled)


@inner_kernel
def doubled(number):
    return 2 * number


@inner_kernel
def quadrupled(number):
    return doubled(doubled(number))


def unusual(number):
    def shifted(by):
        return quadrupled(number) + by

    if number < 0:
        raise ValueError("negative")
    return shifted(1)


def test_other_functions_get_all_of_numbas_passes():
    compiled = _compile(unusual)
    assert compiled(2) == 9
    with pytest.raises(ValueError, match="negative"):
        compiled(-1)
    assert not took_short_way(compiled)


def test_a_plain_numba_function_can_call_inner_kernels():
    assert numba.njit(lambda number: quadrupled(number))(1.5) == 6.0


def pass_along(turns):
    a = b = c = 1
    for _ in range(turns):
        a = b + 1
        b = c * 3
        c = c / 2
    return a


def test_a_type_that_widens_late_reaches_all_that_depends_on_it():
    compiled = _compile(pass_along)
    compile_kernels(lambda: compiled(0), name="the test")
    assert compiled(4) == pass_along(4) == 1.75
    assert took_short_way(compiled)
