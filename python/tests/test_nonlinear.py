"""Nonlinear systems, and dead times."""

import math

import control
import numpy as np
import pytest

import pdsc


def tanks(_time, h, u, params):
    between = params["pipe"] * np.sqrt(h[0] - h[1])
    return [u[0] - between, between + u[1] - np.exp(h[1] / 4) * h[1] ** 0.5]


SYSTEM = control.nlsys(tanks, None, states=2, inputs=["feed", "side"], outputs=["high", "low"], params={"pipe": 2})
POINT = control.find_operating_point(SYSTEM, [1.9, 1.7], [1, 1])


def test_a_nonlinear_system_is_linearised_and_held_at_its_references():
    design = pdsc.decouple(SYSTEM, operating_point=POINT, step=0.1, around=True, integral=True, margin=45)
    linear = SYSTEM.linearize(POINT).sample(0.1)
    assert np.allclose(design.plant[0][0], linear.A, atol=1e-5)
    stepper, h = design.stepper(), POINT.states
    assert np.allclose(stepper.step(h, h), [1, 1])
    for _ in range(400):
        u = stepper.step(h, [2, 1.5])
        for _ in range(10):
            h = h + 0.01 * SYSTEM.dynamics(0, h, u)
    assert np.allclose(h, [2, 1.5])


@pytest.mark.parametrize(
    ("update", "point", "words"),
    [
        (lambda x, u: u - x, None, "needs operating_point"),
        (lambda x, u: u - x, ([1], [2]), "no equilibrium"),
        (lambda x, u: u - np.sqrt(x), ([0], [0]), "no derivative"),
        (lambda x, u: u - max(x, 0), ([0], [0]), "no derivative"),
        (lambda x, u: u - math.sqrt(x), ([1], [1]), "NumPy's functions"),
    ],
)
def test_a_bad_point_is_named(update, point, words):
    system = control.nlsys(lambda _t, x, u, _p: [update(x[0], u[0])], None, states=1, inputs=1)
    with pytest.raises((TypeError, ValueError), match=words):
        pdsc.decouple(system, operating_point=point, step=0.1)


def test_dead_times_are_sampled_exactly():
    goals = {"step": 1, "observer": True, "regulate": True}
    design = pdsc.decouple(control.tf(1, [1, 1]), input_delay=1.25, output_delay={"y[0]": 1}, **goals)
    late = control.step_response(control.ss(*(m[0] for m in design.plant), 1), 5).outputs
    assert np.allclose(late, 1 - np.exp(-np.maximum(np.arange(6) - 2.25, 0)))
    with pytest.raises(ValueError, match="not negative"):
        pdsc.decouple(control.tf(1, [1, 1]), input_delay=-1, **goals)
