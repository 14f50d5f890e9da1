"""Plants that are functions of a parameter and an angle."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pdsc

CURRENTS = np.diag([1 / 0.03, 1 / 0.01])
GOALS = {"step": 2e-4, "continuous": True, "within": 0.01, "integral": True, "respond": "20 steps"}


def motor(speed, angle):
    c, s = np.cos(angle), np.sin(angle)
    return -0.5 * CURRENTS - speed * np.array([[0, -1], [1, 0]]), [[c, s], [-s, c]], CURRENTS, 0


def spring(stiffness, damping=0.1):
    return [[0, 1], [-stiffness, -damping]], [[0], [1 / np.sqrt(stiffness)]], [[1, 0]], 0


@pytest.fixture(scope="module")
def design():
    return pdsc.decouple(motor, schedule={"speed": (-900, 900)}, rate=9000, observer=True, **GOALS)


@pytest.mark.parametrize("speed", [-900, 0, 517])
def test_a_function_of_the_speed_and_the_angle_is_decoupled(design, speed):
    def slope(time, x, angle, u):
        a, b, _, _ = motor(speed, angle + speed * time)
        return a @ x + np.array(b) @ u

    assert design.sensed == ("y1", "y2", "angle", "speed")
    stepper, x, angle = design.stepper(), np.zeros(2), 1.0
    for _ in range(20):
        u = stepper.step([*CURRENTS @ x, angle, speed], [1, 0])
        x, angle = solve_ivp(slope, (0, 2e-4), x, args=(angle, u), rtol=1e-9).y[:, -1], angle + speed * 2e-4
        assert abs((CURRENTS @ x)[1]) < 0.01
    assert abs((CURRENTS @ x)[0] - 1) < 0.02


def test_a_scheduled_design_has_a_source_and_no_fixed_gains(design, tmp_path):
    (tmp_path / "motor.pds").write_text(design.source())
    assert pdsc.build(tmp_path / "motor.pds")["Controller"].sensed == design.sensed
    stepper = design.stepper()
    stepper.step([0, 0, 0, 901], [0, 0])
    assert stepper.status == pdsc.Status.OUT_OF_RANGE
    assert "run-up" in design.report()
    with pytest.raises(ValueError, match="no fixed matrices"):
        _ = design.F


def test_ranges_are_tolerated():
    ranges = {"stiffness": (3, 5), "damping": (0, 0.2)}
    design = pdsc.decouple(spring, step=0.05, continuous=True, regulate=True, tolerate=ranges)
    assert "stiffness" in repr(design)
    for stiffness in np.linspace(3, 5, 9):
        member = pdsc.decouple(spring(stiffness, 0), step=0.05, continuous=True, regulate=True).plant
        assert max(abs(np.linalg.eigvals(member[0][0] + member[1][0] @ design.F[0]))) < 1


@pytest.mark.parametrize(
    ("plant", "ends", "words"),
    [
        (lambda k: spring(1 + abs(k)), (-1, 2), "not smooth functions of k"),
        (lambda k, angle: spring(k + angle), (1, 2), "repeat in 2π"),
        (lambda k: spring(k) if k < 1.9 else motor(k, 0), (1, 2), "other sizes"),
        (lambda k: spring(k, np.nan if k > 1.9 else 0), (1, 2), "at k = 1.9"),
        (spring, (2, 1), "lower, upper"),
        (lambda: spring(1), (1, 2), "must take"),
        (spring(1), (1, 2), "is a function"),
    ],
)
def test_a_bad_family_is_named(plant, ends, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pdsc.decouple(plant, schedule={"k": ends}, **GOALS)
