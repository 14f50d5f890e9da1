"""Closes the tank's loop around a compiled FMU, by the names of its variables, and writes `levels.txt`.

Its arguments are the importer, the FMU, and the plant's A, B and C as JSON. Each importer may have its own Python.
"""

import importlib
import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

GIVEN, TAKEN = ["level1", "level2", "level1_ref", "level2_ref"], ["pump1", "pump2"]
STEP = 0.1

Step = Callable[[float, list[float]], list[float]]


def with_fmpy(path: str) -> Step:
    fmpy = importlib.import_module("fmpy")
    described = fmpy.read_model_description(path)
    references = {variable.name: variable.valueReference for variable in described.modelVariables}
    unit = fmpy.instantiate_fmu(fmpy.extract(path, Path("unpacked").absolute()), described)
    unit.setupExperiment(startTime=0.0)
    unit.enterInitializationMode()
    unit.exitInitializationMode()

    def step(time: float, values: list[float]) -> list[float]:
        unit.setReal([references[name] for name in GIVEN], values)
        unit.doStep(time, STEP)
        return list(unit.getReal([references[name] for name in TAKEN]))

    return step


def with_pyfmi(path: str) -> Step:
    unit = importlib.import_module("pyfmi").load_fmu(path)
    unit.initialize(0.0)

    def step(time: float, values: list[float]) -> list[float]:
        unit.set(GIVEN, values)
        assert unit.do_step(time, STEP) == 0
        return [unit.get(name)[0] for name in TAKEN]

    return step


def main(importer: str, path: str, matrices: str) -> None:
    step = {"fmpy": with_fmpy, "pyfmi": with_pyfmi}[importer](path)
    a, b, c = map(np.array, json.loads(matrices))
    x, levels = np.zeros(len(a)), []
    for k in range(600):
        levels.append(c @ x)
        x = a @ x + b @ step(k * STEP, [*levels[-1], 1.0, 0.0])
    np.savetxt("levels.txt", levels)


if __name__ == "__main__":
    main(*sys.argv[1:])
