"""Plants in every form that is taken, and in those that are not."""

from fractions import Fraction

import control
import numpy as np
import pytest
from scipy import signal, sparse

import pdsc
from support import ARRAYS, PERIODIC, A, B, C, document, named


def spoilt(matrix, value):
    matrix = matrix.astype(type(value))
    matrix[1, 0] = value
    return matrix


@pytest.mark.parametrize(
    "plant",
    [
        named(),
        control.ss(*ARRAYS, True),
        signal.StateSpace(A, B, C, np.zeros((2, 2)), dt=0.5),
        [A.tolist(), B.tolist(), C.astype(int), None],
        (np.asfortranarray(A), B.astype(">f8"), np.eye(4, 6)[::2, ::2], np.zeros((2, 2))),
        (A[None], [B], sparse.csr_array(C), 0.0),
        ([[Fraction(x) for x in row] for row in A], B, C.astype(bool), 0),
    ],
)
def test_every_form_gives_the_same_plant(plant):
    for found, given in zip(pdsc.decouple(plant).plant, (A, B, C, np.zeros((2, 2))), strict=True):
        assert np.array_equal(found, [given])


def test_names_and_step_reach_the_design_and_its_files(tmp_path):
    design = pdsc.decouple(named(), name="Tank")
    assert (design.inputs, design.outputs, design.sensed) == (("valve", "pump"), ("level", "flow"), ("h", "q", "z"))
    saved = document(design, tmp_path)
    assert (design.dt, saved["step_seconds"], saved["name"]) == (0.5, 0.5, "Tank")
    assert saved["names"]["outputs"] == ["level", "flow"]


def test_any_label_stays_text(tmp_path):
    labels = {"inputs": ["2nd valve", "}\n*/ t"], "outputs": ["Füllstand (m)", "Füllstand [m]"]}
    design = pdsc.decouple(ARRAYS, **labels, states=["", "%", "t"], limit={"}\n*/ t": (-1, 1)})
    assert design.closed_loop().output_labels == labels["outputs"]
    assert pdsc.decouple(PERIODIC, **labels).closed_loop().output_labels[:2] == ["Füllstand (m)[0]", "Füllstand [m][0]"]
    names = document(design, tmp_path)["names"]
    assert (names["inputs"], names["outputs"]) == (["signal_2nd_valve", "t"], ["Füllstand_m", "Füllstand_m_2"])


def test_default_labels_come_back():
    loop = pdsc.decouple(control.ss(*ARRAYS, 1), weight={"y[1]": 2}).closed_loop()
    assert (loop.input_labels, loop.output_labels) == (["y_ref[0]", "y_ref[1]"], ["y[0]", "y[1]"])


def test_continuous_plants_are_sampled():
    a = A - np.eye(3)
    held = control.c2d(named(a, dt=0), 0.1)
    for design in [
        pdsc.decouple(named(a, dt=0), step=0.1),
        pdsc.decouple(named(a, dt=None), step=0.1, continuous=True),
        pdsc.decouple(signal.StateSpace(a, B, C, np.zeros((2, 2))), step=0.1),
        pdsc.decouple((a, B, C, 0), step=0.1, continuous=True),
    ]:
        assert design.dt == 0.1
        assert np.allclose(design.plant[0][0], held.A) and np.allclose(design.plant[1][0], held.B)


@pytest.mark.parametrize(
    ("plant", "step", "gain"),
    [
        (control.tf([[[3], [1]], [[2], [-4]]], [[[4, 1], [2, 1]], [[5, 1], [3, 1]]]), 0.5, [[3, 1], [2, -4]]),
        (control.tf([1], [1, -0.5], True), None, [[2]]),
        (signal.TransferFunction([1], [1, -0.75], dt=0.1), None, [[4]]),
        (signal.ZerosPolesGain([-3], [-1 + 2j, -1 - 2j], 5), 0.1, [[3]]),
    ],
)
def test_transfer_functions_are_realised(plant, step, gain):
    design = pdsc.decouple(plant, step=step, observer=True)
    assert np.allclose(control.ss(*(each[0] for each in design.plant), True).dcgain(), gain)
    with pytest.warns(pdsc.DesignWarning, match="which no sensor measures(?s:.*)observer=True"):
        pdsc.decouple(plant, step=step)


def test_periodic_arrays_have_the_phase_first():
    design = pdsc.decouple(PERIODIC, step=0.1)
    assert design.period == len(design.F) == 3
    assert np.array_equal(design.plant[0], PERIODIC[0])


def test_the_state_dimension_may_vary():
    a, b, c = [np.ones((1, 2)), [[1], [2]]], [[[1]], [[1], [0]]], [[[1, 0]], [[1]]]
    design = pdsc.decouple((a, b, c, 0))
    assert [f.shape for f in design.F] == [(1, 2), (1, 1)]
    assert design.controller().input_labels == ["y1_ref[0]", "x1[0]", "x2[0]", "y1_ref[1]", "x1[1]", "x2[1]"]


def test_a_design_keeps_its_own_copy():
    a = A.copy()
    design = pdsc.decouple((a, B, C, 0))
    a[0, 0] = 77
    assert "77" not in design.source() and not design.F[0].flags.writeable


@pytest.mark.parametrize(
    ("plant", "keywords", "words"),
    [
        ((spoilt(A, np.nan), B, C, 0), {}, "A[1, 0] is nan"),
        (([A, spoilt(A, np.inf)], B, C, 0), {}, "A[1][1, 0] is inf"),
        ((A, spoilt(B, 1j), C, 0), {}, "B is complex"),
        ((A, np.ma.masked_equal(B, 0), C, 0), {}, "B has masked entries"),
        ((A, [["1", "0"]] * 3, C, 0), {}, "B must hold real numbers, and not '1'"),
        ((A, None, C, 0), {}, "B must hold real numbers, and not None"),
        ((A, [[1, 0], [1], [0, 1]], C, 0), {}, "B has rows of different lengths"),
        ((A, B.T, C, 0), {}, "B has the shape (2, 3), but needs (states, inputs) = (3, 3)"),
        ((A[:2], B, C, 0), {}, "A has the shape (2, 3)"),
        ((A, B, C, 1), {}, "D has the shape (1, 1)"),
        ((A, B[:, 0], C, 0), {}, "B[:, None] for a column"),
        ((A, B[:, :0], C, 0), {}, "at least one input"),
        ((np.dstack([A] * 4), B, C, 0), {}, "the phase is the first axis"),
        (([A] * 3, [B] * 2, C, 0), {}, "B has 2 phases, but A has 3"),
        ((A, B, C), {}, "has 3 items"),
        ("plant.pds", {}, "pdsc.build takes"),
        (control.tf([np.nan], [1, 1], 1), {}, "num[0][0][0] is nan"),
        (named(dt=0), {}, "pass step="),
        (named(dt=0), {"step": 0}, "positive number of seconds"),
        (named(dt=None), {}, "dt is None"),
        (named(), {"step": 0.1}, "discrete with dt=0.5"),
        (named(), {"continuous": True}, "contradicts"),
        ((-A, B, C, 0), {"step": 0.1}, "pass continuous=True"),
        (ARRAYS, {"outputs": ["y", "y"]}, "2 different names"),
        (ARRAYS, {"name": "load"}, "'load' is taken"),
        (ARRAYS, {"name": "My tank"}, "is not a name"),
    ],
)
def test_a_wrong_plant_gets_a_clear_error(plant, keywords, words):
    with pytest.raises((TypeError, ValueError)) as raised:
        pdsc.decouple(plant, **keywords)
    assert words in str(raised.value)


def test_arrays_that_look_continuous_are_warned_of(recwarn):
    plant = (A - np.eye(3), B, C, 0)
    pdsc.decouple(plant, continuous=False)
    assert not any("continuous" in str(found.message) for found in recwarn)
    with pytest.warns(pdsc.DesignWarning, match="pass continuous=True"):
        pdsc.decouple(plant)


def test_scipy_keeps_a_tiny_gain_and_an_unstated_step():
    from scipy import signal

    tiny = pdsc.decouple(signal.ZerosPolesGain([-20], [-1, -2], 1e-15), step=0.1, observer=True, regulate=True)
    assert "tf({[1e-15, 2e-14]}" in tiny.source().replace("2.0000000000000003e-14", "2e-14")
    assert pdsc.decouple(signal.dlti(0.5, 1, 1, 0, dt=None), step=0.1).plant[0][0].item() == 0.5
