"""The step on arrays, against the generated C."""

import ctypes

import numpy as np
import pytest

import pdsc
from pdsc import _native
from support import PERIODIC, named, run


@pytest.mark.parametrize(("precision", "real"), [("f32", np.float32), ("f64", np.float64)])
def test_it_gives_the_bits_of_the_c(precision, real, tmp_path):
    limits = {"limit": {"u1": (2, 4), "u2": (-1, 1)}, "slew": {"u2": 0.3}, "around": {"u1": 3, "y1": 1}}
    design = pdsc.decouple(PERIODIC, name="Law", integral=True, observer=True, precision=precision, **limits)
    design.write(tmp_path, emit="c")
    run("cc", "-shared", "-fPIC", "-ffp-contract=off", "law.c", "-o", "law.so", cwd=tmp_path)
    law, state = ctypes.CDLL(str(tmp_path / "law.so")), (ctypes.c_double * 1000)()
    law.law_init(state)
    stepper, random, seen = design.stepper(), np.random.default_rng(2), pdsc.Status(0)
    for t in range(200):
        y, v, u = (each.astype(real) for each in random.normal(size=(3, 2)) * [[0.1], [5], [0]] + [1, 0])
        if t % 50 == 7:
            y[0], v[1] = np.nan, np.inf
        law.law_step(state, y.ctypes, v.ctypes, u.ctypes)
        assert stepper.step(y, v).tolist() == u.tolist()
        assert 2 <= u[0] <= 4 and -1 <= u[1] <= 1
        seen |= stepper.status
    assert seen == pdsc.Status.BAD_SAMPLE | pdsc.Status.BAD_REFERENCE | pdsc.Status.HELD_BACK | pdsc.Status.CLAMPED


@pytest.mark.parametrize("first", [{"within": 0.01}, {"regulate": True}])
def test_a_circle_and_a_limiter_outside_give_the_bits_of_the_c(first, tmp_path):
    goals = {"integral": True, "observer": True, "precision": "f32", "limit": {("valve", "pump"): 2}}
    design = pdsc.decouple(named(), name="Law", **first, **goals)
    assert ("regulated" in repr(design)) == ("regulate" in first) and "operations a step" in repr(design)
    design.write(tmp_path, emit="c")
    run("cc", "-shared", "-fPIC", "-ffp-contract=off", "law.c", "-o", "law.so", cwd=tmp_path)
    law, state = ctypes.CDLL(str(tmp_path / "law.so")), (ctypes.c_double * 1000)()
    law.law_init(state)
    stepper, random, lengths = design.stepper(), np.random.default_rng(3), []
    for _ in range(200):
        y, v, u = (each.astype(np.float32) for each in random.normal(size=(3, 2)) * 5)
        law.law_step(state, y.ctypes, v.ctypes, u.ctypes)
        assert stepper.step(y, v).tolist() == u.tolist()
        lengths.append(np.linalg.norm(u.astype(float)))
        acted = u.clip(-1, 1)
        law.law_applied(state, acted.ctypes)
        stepper.applied(acted)
    assert 1.99 < max(lengths) <= 2


def test_it_does_not_wind_up_behind_a_limiter_that_it_is_told_of():
    def demand(is_told):
        stepper = pdsc.decouple(named(), regulate=True, integral=True).stepper()
        for _ in range(2000):
            u = stepper.step([0, 0, 0], [1, 0])
            if is_told:
                stepper.applied([0, 0])
        return abs(u).max()

    assert 100 * demand(True) < demand(False)


def test_the_status_has_every_bit():
    assert [(bit.name, bit.value) for bit in pdsc.Status] == _native.STATUS


def test_it_starts_without_a_bump():
    stepper = pdsc.decouple(named(), integral=True).stepper()
    stepper.start([1, 2, 3], [0.5, -0.25])
    assert np.allclose(stepper.step([1, 2, 3], [1, 2]), [0.5, -0.25])


def test_the_phase_may_be_set():
    design = pdsc.decouple(PERIODIC)
    stepper, x = design.stepper(), np.array([[1.0], [2], [3]])
    stepper.phase = -1
    assert np.allclose(stepper.step(x, [0, 0]), (design.F[2] @ x).ravel())
    assert stepper.phase == 0


@pytest.mark.parametrize(("sensed", "words"), [([1, 2], r"each of \['h', 'q', 'z'\]"), ([1j, 0, 0], "complex")])
def test_a_wrong_array_gets_a_clear_error(sensed, words):
    with pytest.raises(ValueError, match=words):
        pdsc.decouple(named()).stepper().step(sensed, [0, 0])
