"""What a design gives: gains, systems, files, its source and its report."""

import html
import re
import zipfile
from fractions import Fraction

import control
import numpy as np
import pytest

import pdsc
from support import ARRAYS, PDSC, PERIODIC, ROOT, B, document, named, run, snapshot, with_load

FEEDTHROUGH = named(d=[[2, 0], [0.1, 2]])
LOOPS = [
    (named(), {}),
    (named(), {"integral": True, "observer": True, "margin": 30}),
    (FEEDTHROUGH, {"integral": True, "observer": True}),
    (with_load(), {"feedforward": "load", "observer": True}),
    (PERIODIC, {"track": True}),
    (PERIODIC, {"integral": True, "observer": True, "step": 0.1}),
]


def respond(system, signals):
    """The response of a system, lifted or not, to a row of signals for each step."""
    lifted = control.forced_response(system, U=signals.reshape(-1, system.ninputs).T, squeeze=False)
    return lifted.outputs.T.reshape(len(signals), -1)


@pytest.mark.parametrize(("plant", "goals"), LOOPS)
def test_gains_and_margin_are_those_of_the_json(plant, goals, tmp_path):
    design = pdsc.decouple(plant, **goals)
    saved = document(design, tmp_path)
    for letter, exact, doubles in [("F", design.exact_F, design.F), ("G", design.exact_G, design.G)]:
        assert [gain.tolist() for gain in exact] == [[list(map(Fraction, row)) for row in m] for m in saved[letter]]
        assert np.allclose(np.array(exact, dtype=float), doubles, rtol=1e-15, atol=0)
    assert design.margin == (saved["margin"]["disk"], saved["margin"]["degrees"], tuple(saved["margin"]["scales"]))


@pytest.mark.parametrize(("plant", "goals"), LOOPS)
def test_the_systems_move_as_the_step_does(plant, goals):
    design, random = pdsc.decouple(plant, **goals), np.random.default_rng(1)
    stepper, references, x, before = design.stepper(), random.normal(size=(12, 2)), np.zeros(3), np.zeros(2)
    outputs = []
    for t, v in enumerate(references):
        a, b, c, d = (each[t % design.period] for each in design.plant)
        sensed = x if "observer" not in goals else before if d.any() else c @ x
        u = stepper.step(np.pad(sensed, (0, len(design.sensed) - len(sensed))), v)
        before, x = c @ x + d @ u, a @ x + b @ u
        outputs.append(before)
    assert np.allclose(respond(design.closed_loop(), references), outputs)

    stepper.reset()
    sensed = random.normal(size=(12, len(design.sensed)))
    given = np.vstack([np.zeros(2), sensed[:-1]]) if plant is FEEDTHROUGH else sensed
    inputs = [stepper.step(*pair) for pair in zip(given, references, strict=True)]
    assert np.allclose(respond(design.controller(), np.hstack([references, sensed])), inputs)


def test_the_controller_connects_by_name():
    design = pdsc.decouple(named(), integral=True, observer=True)
    worn = named(b=0.9 * B)
    loop = control.interconnect([worn, design.controller()], inputs=list(design.references), outputs=["level", "flow"])
    assert np.allclose(loop.dcgain(), np.eye(2)) and loop.dt == 0.5


def test_a_periodic_loop_is_lifted():
    loop = pdsc.decouple(PERIODIC, step=0.5, track=True).closed_loop()
    assert loop.dt == 1.5 and loop.output_labels[:3] == ["y1[0]", "y2[0]", "y1[1]"]
    assert np.allclose(loop.dcgain() @ np.tile([2, 0], 3), np.tile([2, 0], 3))


def test_the_response_is_the_loops():
    design = pdsc.decouple(named(), respond="8 steps")
    level = respond(design.closed_loop(), np.tile([1.0, 0], (40, 1)))[:, 0]
    assert design.response.settling_steps[0] == np.flatnonzero(abs(level - 1) > 0.02)[-1] + 1 <= 8


def test_the_overshoot_and_the_undershoot_are_the_loops():
    inverse = control.ss(control.tf([-1, 1.5], [1, -1.2, 0.72], dt=1))
    with pytest.warns(pdsc.DesignWarning, match="the wrong way"):
        design = pdsc.decouple(inverse, track=True, memory="auto", poles={"y[0]": [0.1 + 0.5j, 0.1 - 0.5j]})
    level = np.asarray(respond(design.closed_loop(), np.ones((60, 1))))[:, 0]
    assert design.response.overshoot == pytest.approx([level.max() - 1]) and level.max() > 1.1
    assert design.response.undershoot == pytest.approx([-level.min()])


@pytest.mark.parametrize(
    ("plant", "goals"),
    [
        (PERIODIC, {"integral": True}),
        (named(dt=0), {"step": 0.1, "tolerate": named(b=1.01 * B, dt=0)}),
        (control.tf([0.3], [1, 0.1]), {"step": 0.1, "observer": True}),
    ],
)
def test_the_exact_source_builds_the_same_files(plant, goals, tmp_path):
    design = pdsc.decouple(plant, **goals)
    design.write(tmp_path / "direct")
    (tmp_path / "model.pds").write_text(design.source(exact=True))
    run(PDSC, "build", "model.pds", cwd=tmp_path)
    assert snapshot(tmp_path / "generated") == snapshot(tmp_path / "direct")


def test_the_plain_source_has_short_decimals(tmp_path):
    design = pdsc.decouple(ARRAYS, track=True)
    assert design.source().startswith("// These decimals") and "A = [0.9, 0.1, 0\n" in design.source()
    (tmp_path / "model.pds").write_text(design.source())
    rebuilt = pdsc.build(tmp_path / "model.pds")["Controller"]
    assert all(np.array_equal(ours, theirs) for ours, theirs in zip(rebuilt.plant, design.plant, strict=True))
    # The free gains have 8 bits, and a rounding error in the plant can change the last.
    assert np.allclose(rebuilt.F, design.F, rtol=2**-8)


def test_a_file_builds_as_on_the_command_line(tmp_path):
    path = ROOT / "examples/tank.pds"
    (design,) = pdsc.build(path, tmp_path / "direct").values()
    printed = run(PDSC, "build", path, cwd=tmp_path)
    assert snapshot(tmp_path / "generated") == snapshot(tmp_path / "direct")
    assert repr(design) in printed and design.source() == path.read_text()


def test_a_multirate_controller_closes_its_loop(tmp_path):
    path = tmp_path / "rates.pds"
    path.write_text(
        "use std::tanks::QuadrupleTank\n"
        "controller Slow for sample(QuadrupleTank, step = 1, inputs = [2, 2], outputs = [2, 2]) { decouple; track }"
    )
    design = pdsc.build(path)["Slow"]
    stepper, x, outputs = design.stepper(), np.zeros(design.plant[0][0].shape[1]), []
    for t in range(20):
        a, b, c, _ = (each[t % 2] for each in design.plant)
        outputs.append(c @ x)
        x = a @ x + b @ stepper.step(np.pad(x, (0, len(design.sensed) - len(x))), [1, 0])
    assert np.allclose(respond(design.closed_loop(), np.tile([1.0, 0], (20, 1))), outputs)
    assert design.controller().ninputs == 2 * (2 + len(design.sensed))


def test_a_file_with_an_error_writes_nothing(tmp_path):
    path = tmp_path / "two.pds"
    with pytest.raises(FileNotFoundError):
        pdsc.build(path)
    path.write_text(
        "system P(b = 1) { A = 2; B = b; C = 1 }\n"
        "controller Good for P { decouple }\ncontroller Bad for P(0) { decouple }\n"
    )
    with pytest.raises(pdsc.Impossible, match="two.pds:3"):
        pdsc.build(path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_write_leaves_other_files_and_earlier_output_whole(tmp_path):
    paths = pdsc.decouple(ARRAYS, name="Law").write(tmp_path)
    assert paths == [tmp_path / f"law.{ending}" for ending in ("h", "c", "rs", "json")]
    other = pdsc.decouple(ARRAYS, name="Law", integral=True)
    paths[2].write_text("// Mine.")
    before = snapshot(tmp_path)
    with pytest.raises(OSError, match="law.rs was not written by pdsc.*another folder$"):
        other.write(tmp_path)
    paths[3].chmod(0o444)
    with pytest.raises(OSError, match="law.json: it is read-only"):
        other.write(tmp_path, emit=["c", "json"])
    with pytest.raises(ValueError, match="not 'matlab'"):
        other.write(tmp_path, emit=["c", "matlab"])
    assert snapshot(tmp_path) == before
    other.write(tmp_path, emit="c")
    assert paths[1].read_bytes() != before["law.c"]


def test_write_offers_an_fmu_and_structured_text(tmp_path):
    fmu, text = pdsc.decouple(named(), name="Law", track=True).write(tmp_path, emit=("fmu", "st"))
    assert 'name="valve"' in zipfile.ZipFile(fmu).read("modelDescription.xml").decode()
    assert "FUNCTION_BLOCK FB_law" in text.read_text() and "u_valve" in text.read_text()


def test_a_notebook_gets_the_summary_and_the_plots():
    design = pdsc.decouple(named(), track=True)
    summary, page = re.fullmatch(r'(?s)<table>(.*)</table>.*srcdoc="([^"]*)".*', design._repr_html_()).groups()
    assert html.unescape(re.sub("<[^>]*>", " ", summary)).split() == repr(design).partition("\n")[2].split()
    assert html.unescape(page) == design.report()
    assert "tracks constant references" in summary and "<svg" in design.report()
