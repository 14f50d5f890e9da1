"""Goals as keywords; refusals as exceptions, and cautions as warnings."""

import inspect
import pickle
from fractions import Fraction

import numpy as np
import pytest

import pdsc
from pdsc import _native
from support import ARRAYS, PERIODIC, SHARED_ZERO, A, B, C, named, with_load


def spinning(speed, angle):
    return [[-1 - 0.1 * np.cos(angle)]], [[50 / speed]], [[1]], 0


CASES = [
    (named(), {"decouple": [["level", 1]]}, ["decouple [level, flow]"]),
    (named(), {"decouple": ["flow"], "observer": [0, "z"]}, ["decouple flow", "observer level, z"]),
    (named(), {"within": 0.01}, ["decouple within 0.01"]),
    (named(), {"decouple": [[0, 1]], "within": 0.02}, ["decouple [level, flow] within 0.02"]),
    (named(), {"regulate": True}, ["regulate"]),
    (named(), {"regulate": ["flow"], "observer": [0, 1]}, ["regulate flow", "observer level, flow"]),
    (named(), {"limit": {("valve", 1): 3, 0: (-1, 2)}}, ["limit valve = [-1, 2]", "limit norm(valve, pump) = 3"]),
    (named(), {"poles": "deadbeat"}, ["poles deadbeat"]),
    (named(), {"poles": ["within 0.9", {0: [0.25]}]}, ["poles within 0.9", "poles level at [0.25]"]),
    (
        named(),
        {"poles": {"flow": np.array([0.2 + 0.1j, 0.2 - 0.1j])}, "integral": True},
        ["poles flow at [0.2+0.1i, 0.2-0.1i]", "integral"],
    ),
    (named(), {"settle": np.int64(20), "track": np.True_}, ["settle 20", "track"]),
    (named(), {"weight": {"level": np.float64(2.5), "pump": Fraction(1, 3)}}, ["weight level = 2.5, pump = 1/3"]),
    (named(), {"margin": 45.0}, ["margin 45"]),
    (named(), {"respond": 10}, ["respond 10"]),
    (named(), {"respond": "12 steps"}, ["respond 12 steps"]),
    (named(), {"respond": "0.5 min", "overshoot": "2%"}, ["respond 0.5 min", "overshoot 2%"]),
    (named(), {"bandwidth": 0.05}, ["bandwidth 0.05"]),
    (named(), {"bandwidth": "0.3 rad/s"}, ["bandwidth 0.3 rad/s"]),
    (named(), {"observer": True, "noise": {1: 0.05, "pump": 0.1}}, ["observer", "noise flow = 0.05, pump <= 0.1"]),
    (named(), {"tolerate": named(b=1.1 * B)}, ["tolerate Tolerated1"]),
    (named(), {"tolerate": (A, 1.1 * B, C, 0)}, ["tolerate Tolerated1"]),
    (
        named(A - np.eye(3), dt=0),
        {"step": 0.5, "tolerate": [named(), (A - np.eye(3), 1.1 * B, C, 0)]},
        ["tolerate Tolerated1, sample(Tolerated2, step = 0.5)"],
    ),
    (named(), {"limit": {"pump": (-1, 2)}, "slew": {0: 0.5}}, ["limit pump = [-1, 2]", "slew valve = 0.5"]),
    (named(), {"around": {"pump": 3, "level": 6.2, "h": 6.2}}, ["around pump = 3, level = 6.2, h = 6.2"]),
    (ARRAYS, {"states": ["y1", "b", "c"], "around": {"y1": 1}}, ["around y1 = 1, y1_2 = 1"]),
    (with_load(), {"disturbance": "load"}, ["disturbance load"]),
    (with_load(), {"feedforward": [2]}, ["feedforward load"]),
    (named(), {"reject": [0.1]}, ["reject 0.1"]),
    (PERIODIC, {"reject": "periodic"}, ["reject periodic"]),
    (PERIODIC, {"reject": "harmonics 1"}, ["reject harmonics 1"]),
    (named(), {"observer": True, "noise": {"flow": 0.05}}, ["observer", "noise flow = 0.05"]),
    (
        spinning,
        {
            "step": 0.01,
            "continuous": True,
            "regulate": True,
            "schedule": {"speed": (50, 60)},
            "rate": 1,
            "observer": True,
            "ignore": "harmonics 1",
        },
        ["regulate", "schedule speed = [50, 60] rate 1", "observer", "ignore harmonics 1"],
    ),
    (named(), {"memory": "auto"}, ["memory auto"]),
    (named(), {"memory": 0}, ["memory 0"]),
    (named(), {"precision": "f32", "crosstalk": 1e-3}, ["precision f32", "crosstalk 0.001"]),
]


def test_each_goal_is_a_keyword_with_a_case():
    goals = set(_native.GOALS)
    assert len(goals) >= 20
    assert goals <= set(inspect.signature(pdsc.decouple).parameters)
    assert goals <= {line.split()[0] for _, _, lines in CASES for line in lines}
    assert goals <= {line.strip() for line in pdsc.decouple.__doc__.splitlines()}


@pytest.mark.parametrize(("plant", "keywords", "lines"), CASES, ids=[lines[0] for _, _, lines in CASES])
def test_keywords_become_their_lines(plant, keywords, lines):
    body = pdsc.decouple(plant, **keywords).source().partition("\ncontroller ")[2]
    assert {line.strip() for line in body.splitlines()[1:-1]} - {"decouple"} == set(lines)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"margin": True}, "margin takes a number of degrees"),
        ({"margin": "45\n}"}, "margin takes a number of degrees"),
        ({"margin": np.nan}, "finite"),
        ({"integral": "no"}, "True or False"),
        ({"poles": 0.9}, "'within 0.9'"),
        ({"poles": [0.5, 0.25]}, "{output: [pole, ...]}"),
        ({"memory": "auto; track"}, "'auto' or a number"),
        ({"limit": (0, 1)}, "{input: (lower, upper), (input, input): radius}"),
        ({"limit": {"pump": 1}}, "{input: (lower, upper), (input, input): radius}"),
        ({"limit": {"pmup": (0, 1)}}, "no 'pmup'; its inputs are ['valve', 'pump']"),
        ({"slew": {-1: 1}}, "inputs are 0 to 1"),
        ({"weight": {0: 1}}, "takes names"),
        ({"observer": []}, "observer takes"),
        ({"decouple": False}, "decouple takes"),
        ({"tolerate": [named(), (A, B.T, C, 0)]}, "tolerate[1]: B has the shape"),
    ],
)
def test_a_goal_of_the_wrong_form_gets_a_clear_error(keywords, words):
    with pytest.raises((TypeError, ValueError)) as raised:
        pdsc.decouple(named(), **keywords)
    assert words in str(raised.value)


def test_a_proved_refusal_gives_its_reason_and_its_cure():
    with pytest.raises(pdsc.Impossible, match=r'(?s)^error\[fixed-mode\].*help:.*memory="auto"') as raised:
        pdsc.decouple(SHARED_ZERO)
    assert pickle.loads(pickle.dumps(raised.value)).reason == "fixed-mode"
    assert len(pdsc.decouple(SHARED_ZERO, memory="auto").F[0]) > 2


@pytest.mark.parametrize(
    ("keywords", "cure"), [({"settle": 3}, "`step 0.1` is step=0.1"), ({"decouple": [0]}, "or in observer=[...]")]
)
def test_a_hint_is_put_as_a_keyword(keywords, cure):
    with pytest.raises(pdsc.Error) as raised:
        pdsc.decouple(ARRAYS, **keywords)
    assert cure in str(raised.value).splitlines()[-1]


def test_the_reason_is_the_reports_and_not_the_code():
    with pytest.raises(pdsc.Impossible) as raised:
        pdsc.decouple((A, B, [[1, 0, 0], [1, 0, 0]], 0))
    assert (raised.value.reason, raised.value.code) == ("rank", "rank-deficient")


@pytest.mark.parametrize(
    ("keywords", "kind", "code"),
    [({"margin": 120}, pdsc.Error, "invalid-value"), ({"margin": 89.9, "settle": 1}, pdsc.Undecided, "undecided")],
)
def test_only_a_proof_is_called_impossible(keywords, kind, code):
    with pytest.raises(pdsc.Error) as raised:
        pdsc.decouple(named(), **keywords)
    assert (type(raised.value), raised.value.code) == (kind, code)


def test_a_caution_is_a_warning_at_the_call():
    with pytest.warns(pdsc.DesignWarning) as caught:
        pdsc.decouple(([[20]], [[1]], [[1]], 0))
    (fragile,) = (found for found in caught if found.message.code == "fragile")
    assert fragile.filename == __file__ and str(fragile.message).startswith("warning[fragile]")
