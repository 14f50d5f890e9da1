"""Prints two tables: what scheduled builds cost, and the generated C in motulator's drive beside its own controller.

The machines' figures are those of motulator's examples; the saturation model is that of Hinkkanen et al. (2017).
"""

import argparse
import cmath
import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from motulator.common.control import ControlSystem
from motulator.common.utils import abc2complex
from motulator.drive import model, utils
from motulator.drive.control import sm
from scipy.optimize import fsolve

from timing import build

STEP, BUS = 125e-6, 540.0
# The steps for which each reference holds, and the changes that are made in turn, in amperes.
HELD = 200
CHANGES = [0, 0] + [1, 1j, -1, -1j] * 5
EXAMPLES = Path(__file__).parents[2] / "examples"
ROTOR = """use std::machines::RotatingRotor
system Plant(speed = 0) = sample(RotatingRotor(speed), step = 1 ms)
controller Law for Plant { schedule speed = [0, 300] rate 300; decouple within 0.02; respond 40 ms; integral; observer; margin 25 }
"""


class Law(Protocol):
    """A current controller. Its signals are in the rotor's frame, and its voltages in the stator's."""

    def voltage(self, current: complex, reference: complex, angle: float, speed: float) -> complex: ...
    def applied(self, voltage: complex, angle: float, speed: float) -> None: ...


class Motulator:
    def __init__(self, machine: Any) -> None:
        self.own = sm.DiscreteCurrentController(machine, 2 * np.pi * 200, STEP)

    def voltage(self, current: complex, reference: complex, angle: float, speed: float) -> complex:
        return cmath.rect(1, angle) * complex(self.own.compute_output(reference, current))

    def applied(self, voltage: complex, angle: float, speed: float) -> None:
        self.own.update(STEP, cmath.rect(1, -angle) * voltage, speed)


class Compiled:
    """The C of a design for these `inductances`. Currents and references reach it through the map `seen`."""

    def __init__(self, binary: Path, machine: Any, inductances: Any, seen: Callable[[complex], complex]) -> None:
        self.flux, self.seen, self.state = machine.psi_f, seen, ctypes.create_string_buffer(4096)
        source = f"""use std::machines::RotatingMotor
        system Motor(speed = 0) = RotatingMotor(speed, {machine.R_s}, {inductances[0]}, {inductances[1]})
        system Plant(speed = 0) = delay(sample(Motor(speed), step = {STEP}), inputs = [1, 1, 0])
        controller Law for Plant {{
            schedule speed = [-800, 800] rate 3000
            decouple within 0.01; respond 3 ms; integral; observer; margin 30; feedforward emf; precision f32
            limit norm(voltage_alpha, voltage_beta) = {BUS / 3**0.5:.0f} - 1
        }}"""
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "law.pds").write_text(source)
            for command in (
                [str(binary), "build", "law.pds"],
                ["cc", "-O2", "-shared", "-fPIC", "generated/law.c", "-o", "law.so"],
            ):
                subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            self.code = ctypes.CDLL(f"{folder}/law.so")
        self.code.law_init(self.state)

    def voltage(self, current: complex, reference: complex, angle: float, speed: float) -> complex:
        y, v, u = self.seen(current), self.seen(reference), (ctypes.c_float * 2)()
        sensed = (ctypes.c_float * 5)(y.real, y.imag, self.flux * speed, angle, speed)
        self.code.law_step(self.state, sensed, (ctypes.c_float * 2)(v.real, v.imag), u)
        return complex(*u)

    def applied(self, voltage: complex, angle: float, speed: float) -> None:
        self.code.law_applied(self.state, (ctypes.c_float * 2)(voltage.real, voltage.imag))


@dataclass
class Trial:
    machine: Any
    bias: complex
    top: float
    """The electrical speed at the end of the run-up."""


class Loop(ControlSystem):  # type: ignore[misc]
    def __init__(self, law: Law, bias: complex) -> None:
        super().__init__()
        self.law, self.pwm, self.references = law, sm.PWM(), bias + np.cumsum(CHANGES)
        self.currents: list[complex] = []

    def run_control_loop(self, drive: Any) -> tuple[float, Any]:
        shaft, pairs = drive.mechanics, drive.machine.par.n_p
        angle, speed = pairs * shaft.meas_position() % (2 * np.pi), pairs * shaft.meas_speed()
        reference = self.references[min(len(self.currents) // HELD, len(CHANGES) - 1)]
        self.currents.append(abc2complex(drive.machine.meas_currents()) * cmath.rect(1, -angle))
        duties = self.pwm(STEP, self.law.voltage(self.currents[-1], reference, angle, speed), BUS, speed)
        self.law.applied(self.pwm.limited_voltage, angle, speed)
        return STEP, duties


def row(name: str, trial: Trial, law: Law) -> None:
    """Print the longest settling time and the most cross-talk, over steps of 1 A during a run-up."""
    seconds, shaft, loop = len(CHANGES) * HELD * STEP, model.ExternalRotorSpeed(), Loop(law, trial.bias)
    shaft.set_external_rotor_speed(lambda time: trial.top / trial.machine.n_p * time / seconds)
    drive = model.Drive(model.SynchronousMachine(trial.machine), shaft, model.VoltageSourceConverter(BUS), pwm=True)
    model.Simulation(drive, loop, show_progress=False).simulate(seconds)
    runs = np.reshape(loop.currents[: len(CHANGES) * HELD], (-1, HELD))[2:]
    moved = (runs - runs[:, :1]) / np.array(CHANGES[2:])[:, None]
    settling = 1 + np.flatnonzero((abs(moved.real - moved.real[:, -1:]) > 0.02).any(axis=0)).max()
    print(f"| {name} | {1e3 * STEP * settling:.3g} ms | {100 * abs(moved.imag).max():.2g}% |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    binary = parser.parse_args().binary.resolve()
    print("| source | build | memory |\n|---|---|---|")
    sources = {name: (EXAMPLES / name).read_text() for name in ("run-up.pds", "magnetic-bearing.pds")}
    for name, source in (sources | {"`RotatingRotor`, 0 to 300 rad/s": ROTOR}).items():
        print("| {} | {:.2g} s | {:.0f} MB |".format(name, *build(binary, source)), flush=True)

    print("\n| machine and controller | settles in | cross-talk |\n|---|---|---|")
    magnets = Trial(model.SynchronousMachinePars(n_p=3, R_s=3.6, L_d=0.036, L_q=0.051, psi_f=0.545), -4 + 1j, 500)
    row("magnets: motulator", magnets, Motulator(magnets.machine))
    row("magnets: pdsc", magnets, Compiled(binary, magnets.machine, [0.036, 0.051], lambda current: current))

    current = utils.SaturationModelSyRM(a_d0=17.4, a_dd=373, S=5, a_q0=52.1, a_qq=658, T=1, a_dq=1120, U=1, V=0)

    def flux(wanted: complex) -> complex:
        def miss(parts: Any) -> list[float]:
            error = current(complex(*parts)) - wanted
            return [error.real, error.imag]

        return complex(*fsolve(miss, [0.3, 0.05], full_output=True)[0])

    machine = model.SaturatedSynchronousMachinePars(n_p=2, R_s=0.54, i_s_dq_fcn=current, psi_s_dq_fcn=flux)
    reluctance = Trial(machine, 8 + 8j, 500)
    d, q = (flux(9 + 8j) - flux(8 + 8j)).real, (flux(8 + 9j) - flux(8 + 8j)).imag
    row("reluctance: motulator, with the flux map", reluctance, Motulator(machine))
    row("reluctance: pdsc, with constant inductances", reluctance, Compiled(binary, machine, [d, q], lambda i: i))
    mapped = Compiled(binary, machine, [d, q], lambda i: complex(flux(i).real / d, flux(i).imag / q))
    row("reluctance: pdsc, with the flux map", reluctance, mapped)


if __name__ == "__main__":
    main()
