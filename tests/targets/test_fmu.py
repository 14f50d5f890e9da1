"""The FMU in two importers, against the generated C."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

from compiled import Compiled
from support import ROOT, Array, Controller, run

HEADERS = Path(fmpy.__file__).parent / "c-code"
TANK = """use std::tanks::QuadrupleTank
controller Law for sample(QuadrupleTank, step = 0.1) {
    decouple; integral; observer; margin 45; respond 30
    limit pump1 = [-3, 3], pump2 = [-3, 3]
}
"""


class Instance:
    """One instance in FMPy, after its initialisation."""

    def __init__(self, fmu: Path, folder: Path, start: float = 0.0) -> None:
        described = fmpy.read_model_description(fmu)
        library = folder / f"{fmu.stem}.so"
        if not library.exists():
            sources = Path(fmpy.extract(fmu, folder / fmu.stem), "sources").glob("*.c")
            strict = "-std=c99 -pedantic -Wall -Wextra -Werror -ffp-contract=off"
            run(f"gcc {strict} -shared -fPIC -o {library.name} -I", folder, HEADERS, *sources)
        self.variables = described.modelVariables
        self.slave = FMU2Slave(
            guid=described.guid, unzipDirectory=str(folder), modelIdentifier=fmu.stem, libraryPath=str(library)
        )
        self.slave.instantiate()
        self.initialise(start)

    def initialise(self, start: float) -> None:
        self.time = start
        self.slave.setupExperiment(startTime=start)
        self.slave.enterInitializationMode()
        self.slave.exitInitializationMode()

    def reals(self, causality: str) -> list[int]:
        return [it.valueReference for it in self.variables if it.causality == causality and it.type == "Real"]

    def __getitem__(self, name: str) -> float:
        variable = next(it for it in self.variables if it.name == name)
        return float(getattr(self.slave, f"get{variable.type}")([variable.valueReference])[0])

    def step(self, x: Array, v: Array, span: float) -> list[float]:
        self.slave.setReal(self.reals("input"), [*x, *v])
        self.slave.doStep(self.time, span)
        self.time += span
        return list(self.slave.getReal(self.reals("output")))


@pytest.fixture(scope="module")
def tank(tmp_path_factory: pytest.TempPathFactory) -> Controller:
    folder = tmp_path_factory.mktemp("tank")
    (folder / "tank.pds").write_text(TANK)
    run("pdsc build tank.pds --emit c,json,fmu --out .", folder)
    return Controller(folder, "law")


@pytest.fixture(scope="module")
def with_binary(tank: Controller) -> Path:
    """The tank's FMU, compiled as the manual says."""
    copy = Path(shutil.copy(tank.file("fmu"), tank.folder / "compiled.fmu"))
    run("fmpy compile", tank.folder, copy)
    return copy


def test_every_kind_is_valid_and_gives_the_numbers_of_the_c(controllers: dict[str, Controller], tmp_path: Path) -> None:
    for stem, controller in controllers.items():
        assert validate_fmu(str(controller.file("fmu"))) == [], stem
        unit, c = Instance(controller.file("fmu"), tmp_path, start=0.3), Compiled(controller, tmp_path)
        assert unit["step_size"] == (controller.document["step_seconds"] or 1.0)
        for x, v, _ in c.signals(60):
            assert unit.step(x, v, unit["step_size"]) == list(c.step(x, v)), stem
            assert unit["status"] == c.call("status"), stem
            assert controller.document["period"] == 1 or unit["phase"] == c.call("phase"), stem


def test_variables_have_the_names_of_the_signals(controllers: dict[str, Controller]) -> None:
    def names(stem: str) -> list[str]:
        return [it.name for it in fmpy.read_model_description(controllers[stem].file("fmu")).modelVariables]

    assert names("hostile_f64") == ["self", "_", "θ_ref", "B1_ref", "int", "Int", "step_size", "status"]
    assert {"emf", "angle", "speed"} <= set(names("scheduled_f32"))
    about = fmpy.read_model_description(controllers["hostile_f64"].file("fmu")).description
    assert "</script><script>alert(1)</script>" in about


@pytest.mark.parametrize("parts", [3, 10])
def test_a_quicker_master_sees_held_outputs(tank: Controller, parts: int, tmp_path: Path) -> None:
    unit, c = Instance(tank.file("fmu"), tmp_path, start=1000.0), Compiled(tank, tmp_path)
    for k, (x, v, _) in enumerate(c.signals(300)):
        if k % parts == 0:
            held = list(c.step(x, v))
        assert unit.step(x, v, 0.1 / parts) == held


def test_a_slower_master_gets_every_step_that_is_due(tank: Controller, tmp_path: Path) -> None:
    unit, c = Instance(tank.file("fmu"), tmp_path), Compiled(tank, tmp_path)
    for k, (x, v, _) in enumerate(c.signals(40)):
        # At 0.25 s a call, three steps and two are due in turn.
        assert unit.step(x, v, 0.25) == [list(c.step(x, v)) for _ in range(3 - k % 2)][-1]


def test_instances_are_apart_and_can_be_reset_or_rolled_back(tank: Controller, tmp_path: Path) -> None:
    one, other = (Instance(tank.file("fmu"), tmp_path) for _ in range(2))
    signals = list(Compiled(tank, tmp_path).signals(20))

    def answers() -> list[list[float]]:
        return [one.step(x, v, 0.1) for x, v, _ in signals if other.step(v, x, 0.1)]

    first = answers()
    saved, time = one.slave.getFMUstate(), one.time
    second = answers()
    assert second != first
    one.slave.setFMUstate(saved)
    one.time = time
    assert answers() == second
    one.slave.reset()
    one.initialise(5.0)
    assert answers() == first


def closed_loop(tank: Controller, folder: Path) -> list[list[float]]:
    """The levels over 60 s of the C in closed loop, of which the first is asked to rise by 1."""
    c, x, levels = Compiled(tank, folder), np.zeros(4), []
    a, b, seen, _ = (matrix.astype(float) for matrix in tank.plant(0))
    for _ in range(600):
        levels.append(list(seen @ x))
        x = a @ x + b @ c.step(seen @ x, np.array([1.0, 0.0]))
    assert abs(levels[-1][0] - 1) < 0.02 and max(abs(level[1]) for level in levels) < 1e-9
    return levels


@pytest.mark.parametrize("importer", ["fmpy", "pyfmi"])
def test_closed_loop(tank: Controller, with_binary: Path, importer: str, tmp_path: Path) -> None:
    python = os.environ.get("PYFMI_PYTHON") if importer == "pyfmi" else "python"
    if python is None:
        pytest.skip("PyFMI comes from conda-forge, and micromamba is not installed")
    matrices = json.dumps([matrix.astype(float).tolist() for matrix in tank.plant(0)[:3]])
    run(python, tmp_path, ROOT / "tests/targets/master.py", importer, with_binary, matrices)
    assert np.allclose(np.loadtxt(tmp_path / "levels.txt"), closed_loop(tank, tmp_path), rtol=0, atol=1e-12)


def test_the_bytes_are_the_same_and_only_our_own_fmu_is_replaced(
    tank: Controller, with_binary: Path, tmp_path: Path
) -> None:
    build = f"pdsc build {tank.folder / 'tank.pds'} --emit fmu --out ."
    shutil.copy(with_binary, tmp_path / "law.fmu")
    run(build, tmp_path)
    assert (tmp_path / "law.fmu").read_bytes() == tank.file("fmu").read_bytes()
    with zipfile.ZipFile(tmp_path / "law.fmu", "w") as foreign:
        foreign.writestr("modelDescription.xml", "<mine/>")
    with pytest.raises(AssertionError, match="was not written by pdsc"):
        run(build, tmp_path)
