"""The Structured Text, in an interpreter, against the generated C."""

from pathlib import Path

import numpy as np
import pytest
from blark.parse import parse_source_code

from compiled import Compiled
from plc import function_block
from support import SOURCES, Controller

# Parsing is slow, so the shapes take the precisions in turn.
PATHS = [*sorted(SOURCES.glob("*.pds")), *sorted(SOURCES.with_name("governed").glob("*.pds"))]
STEMS = [f"{path.stem}_f{32 << k % 2}" for k, path in enumerate(PATHS)]


@pytest.mark.parametrize("stem", STEMS)
def test_every_mode_gives_the_numbers_of_the_c(controllers: dict[str, Controller], stem: str, tmp_path: Path) -> None:
    source = controllers[stem].file("st").read_text(encoding="ascii")
    block, c = function_block(source), Compiled(controllers[stem], tmp_path)
    names = [block.names("input_declarations", prefix) for prefix in (("X_", "Y_"), "V_", "MANUAL_", "ACTED_")]
    outputs, is_periodic = block.names("output_declarations", "U_"), "PHASE" in block.variables
    last, was_manual = np.array([block[name] for name in outputs]), False
    for t, (x, v, u) in enumerate(c.signals(70)):
        modes = {"manual": t in (0, 20, 21, 45), "reset": t in (30, 31, 45), "overridden": t % 9 == 4}
        modes |= {"use_angle": t % 11 > 7} if is_periodic else {}
        inputs = {name: np.bool_(mode) for name, mode in modes.items()} | (
            {"period_angle": u[0]} if is_periodic else {}
        )
        for each, values in zip(names, (x, v, u, u), strict=True):
            inputs |= dict(zip(each, values, strict=True))
        block(**inputs)

        status, before = 0, c.call("status")
        if modes["overridden"]:
            c.call("applied", u)
        if modes["reset"]:
            c.call("rewind_phase")
        if modes.get("use_angle"):
            c.call("set_angle", u[:1])
        # These two calls add to the bits of the step before.
        is_status_known = before == 0 or not (modes["overridden"] or modes.get("use_angle"))
        status |= c.call("status") & ~before
        if modes["manual"] or modes["reset"] or was_manual:
            c.call("start", x, u if modes["manual"] else last)
            status = c.call("status")
        last, was_manual = c.step(x, v), modes["manual"] or modes["reset"]
        assert [block[name] for name in outputs] == list(last), t
        assert block["status"] == status | c.call("status") or not is_status_known, t
        assert not is_periodic or block["phase"] == c.call("phase"), t


def test_blark_takes_the_lists_of_numbers_too(controllers: dict[str, Controller]) -> None:
    assert parse_source_code(controllers["periodic_f32"].file("st").read_text()).exception is None


def test_manual_mode_hands_over_with_no_bump(controllers: dict[str, Controller]) -> None:
    block = function_block(controllers["observer_f64"].file("st").read_text())
    manual, outputs = block.names("input_declarations", "MANUAL_"), block.names("output_declarations", "U_")
    block(manual=np.True_, **dict.fromkeys(manual, 0.25))
    assert [block[name] for name in outputs] == [0.25] * len(outputs)
    block(manual=np.False_, **dict.fromkeys(manual, 9.0))
    assert [block[name] for name in outputs] == [0.25] * len(outputs)
    block()
    assert [block[name] for name in outputs] != [0.25] * len(outputs)


@pytest.mark.parametrize(
    ("declared", "statement"),
    [
        ("a : REAL; b : LREAL;", "a := b;"),
        ("a : REAL; n : DINT;", "a := a * n;"),
        ("a : ARRAY[0..1] OF REAL;", "a[2] := 1.0;"),
        ("a : REAL; A : REAL;", "a := 1.0;"),
        ("limit : REAL;", "limit := 1.0;"),
        ("a : BOOL;", "a S= TRUE;"),
    ],
)
def test_the_interpreter_refuses_what_the_standard_does(declared: str, statement: str) -> None:
    function_block("FUNCTION_BLOCK F\nVAR a : REAL; END_VAR\na := 1.0;\nEND_FUNCTION_BLOCK\n")()
    with pytest.raises((AssertionError, NotImplementedError)):
        function_block(f"FUNCTION_BLOCK F\nVAR {declared} END_VAR\n{statement}\nEND_FUNCTION_BLOCK\n")()
