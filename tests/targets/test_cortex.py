"""The closed loop with its controller on an emulated Cortex-M4, against the exact simulation."""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from unicorn import arm_const
from unicorn.unicorn import Uc
from unicorn.unicorn_const import UC_ARCH_ARM, UC_HOOK_CODE, UC_MODE_MCLASS, UC_MODE_THUMB

from support import ROOT, SOURCES, Array, Controller, exact, run

FLAGS = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -std=c99 -Os -ffreestanding -Wall -Wextra -Werror"
FLASH, RAM, SIZE = 0x0800_0000, 0x2000_0000, 0x1_0000
STATE, SENSED, REFERENCES, INPUTS, STACK = (RAM + 0x1000 * k for k in range(5))
RETURN, PAINT = FLASH + SIZE - 4, b"\xa5"
STEPS = 30


class Board:
    """A Cortex-M4 whose flash holds one controller, linked with no C library."""

    def __init__(
        self, controller: Controller, folder: Path, calls: tuple[str, ...] = ("init", "start"), pi: str = ""
    ) -> None:
        """The linker keeps the step and the functions in `calls`. With the source of a `pi`, that takes its place."""
        self.stem = "pi" if pi else controller.stem
        self.real = np.dtype(np.float32 if controller.single else np.float64)
        # The floating-point unit has single precision only, so doubles need the compiler's routines.
        link = f"-nostdlib -Wl,-Ttext={FLASH:#x},-e,{self.stem}_step -o firmware.elf"
        link += " -ffunction-sections -fdata-sections -Wl,--gc-sections"
        link += "".join(f",-u,{self.stem}_{function}" for function in calls)
        source = controller.file("c")
        if pi:
            source, link = folder / "pi.c", f"-fno-math-errno {link}"
            source.write_text(pi)
        run(f"arm-none-eabi-gcc {FLAGS} {link}", folder, source, *([] if controller.single else ["-lgcc"]))
        self.flash, data, zeroed = map(int, run("arm-none-eabi-size firmware.elf", folder).splitlines()[1].split()[:3])
        assert (data, zeroed) == (0, 0), "the controller must have no variables of its own"
        symbols = re.findall(r"^(\w+) T (\w+)$", run("arm-none-eabi-nm firmware.elf", folder), re.MULTILINE)
        self.functions = {name: int(address, 16) for address, name in symbols}

        self.cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self.cpu.mem_map(FLASH, SIZE)
        self.cpu.mem_map(RAM, SIZE)
        self.cpu.mem_write(RAM, PAINT * SIZE)
        with (folder / "firmware.elf").open("rb") as file:
            for section in ELFFile(file).iter_sections():
                if section.name in (".text", ".rodata"):
                    self.cpu.mem_write(section["sh_addr"], section.data())
        self.instructions = self.most_instructions = 0
        self.cpu.hook_add(UC_HOOK_CODE, self.count)
        self.call("init", STATE)

    def count(self, *_: object) -> None:
        self.instructions += 1

    def call(self, function: str, *arguments: int) -> None:
        for k, argument in enumerate(arguments):
            self.cpu.reg_write(arm_const.UC_ARM_REG_R0 + k, argument)
        self.cpu.reg_write(arm_const.UC_ARM_REG_SP, RAM + SIZE)
        self.cpu.reg_write(arm_const.UC_ARM_REG_LR, RETURN | 1)
        self.instructions = 0
        self.cpu.emu_start(self.functions[f"{self.stem}_{function}"] | 1, RETURN, count=1_000_000)
        assert self.cpu.reg_read(arm_const.UC_ARM_REG_PC) == RETURN
        self.most_instructions = max(self.most_instructions, self.instructions)

    def step(self, sensed: Array, v: Array, inputs: int) -> Array:
        self.cpu.mem_write(SENSED, sensed.astype(self.real).tobytes())
        self.cpu.mem_write(REFERENCES, v.astype(self.real).tobytes())
        self.call("step", STATE, SENSED, REFERENCES, INPUTS)
        return np.frombuffer(self.cpu.mem_read(INPUTS, inputs * self.real.itemsize), self.real).astype(float)

    def usage(self) -> str:
        """Flash, and the RAM in which the paint was overwritten."""
        state = len(bytes(self.cpu.mem_read(STATE, SENSED - STATE)).rstrip(PAINT))
        stack = len(bytes(self.cpu.mem_read(STACK, RAM + SIZE - STACK)).lstrip(PAINT))
        return f"flash {self.flash}, state {state}, stack {stack}, instructions a step {self.most_instructions}"


# Feedthrough changes when the caller measures, and nothing in the code.
SHAPES = sorted(path.stem for path in SOURCES.glob("*.pds") if path.stem != "feedthrough")


@pytest.mark.parametrize("precision", ["f32", "f64"])
@pytest.mark.parametrize("shape", SHAPES)
def test_cortex_m4(controllers: dict[str, Controller], shape: str, precision: str, tmp_path: Path) -> None:
    controller = controllers[f"{shape}_{precision}"]
    board, observer = Board(controller, tmp_path), controller.document.get("observer")
    x, outputs = np.zeros(controller.plant(0)[0].shape[1]), []
    for t in range(STEPS):
        a, b, c, d = (matrix.astype(float) for matrix in controller.plant(t))
        sensed = exact(observer["C"], t, len(x)) @ x if observer else x
        u = board.step(sensed, controller.reference(t), b.shape[1])
        outputs.append(c @ x + d @ u)
        x = a @ x + b @ u
    expected = np.array(list(controller.exact_outputs(STEPS)))
    error = abs(np.array(outputs) - expected).max() / abs(expected).max()
    without_start = Board(controller, tmp_path, ("init",)).flash
    print(f"\n{controller.stem}: {board.usage()}, flash without start {without_start}, error {error:.0e}")
    assert error < (1e-5 if controller.single else 1e-13)
    if controller.stem == "observer_f32":
        assert board.most_instructions <= 200 and without_start <= 1024


def test_motor_example_on_cortex_m4(tmp_path: Path) -> None:
    """The worked example keeps its voltages inside their limits, and reaches a current against a ripple."""
    run("pdsc build --out .", tmp_path, ROOT / "examples/motor.pds")
    controller = Controller(tmp_path, next(tmp_path.glob("*.json")).stem)
    board, document = Board(controller, tmp_path), controller.document
    rest = {
        key: np.array([float(Fraction(x)) for x in values])
        for key, values in document.get("operating_point", {}).items()
    }
    most = float(Fraction(document["goal"]["circles"][0]["radius"]))
    x, fed = np.zeros(controller.plant(0)[0].shape[1]), np.zeros(len(document["goal"].get("feedforward", [])))
    for t in range(360):
        a, b, c, _ = (matrix.astype(float) for matrix in controller.plant(t))
        observer, y = document.get("observer"), c @ x
        sensed = (exact(observer["C"], t, len(x)).astype(float) @ x if observer else x) + rest.get("sensed", 0)
        v = np.array([0, 1000 if t < 60 else 1]) + rest.get("outputs", 0)
        u = board.step(np.concatenate([sensed, fed + rest.get("feedforward", 0)]), v, b.shape[1])
        assert np.linalg.norm(u) <= most and abs(y[0]) < (1e-3 if t < 120 else 1)
        x = a @ x + b @ (u - rest.get("inputs", 0) + (t >= 120) * np.array([0.5, -0.3]))
    without_start = Board(controller, tmp_path, ("init",)).flash
    print(f"\nexamples/motor.pds: {board.usage()}, flash without start {without_start}")
    assert abs(y - [0, 1]).max() < 0.01 and board.most_instructions <= 2000


def test_beside_a_complex_vector_pi(controllers: dict[str, Controller], tmp_path: Path) -> None:
    """One motor and one circle. The q current takes a step within reach, one beyond it, and one back."""
    angles = 2 * np.pi * (np.arange(24) + 1) / 24
    turn = ", ".join(f"{{{np.cos(angle):.8f}f, {np.sin(angle):.8f}f}}" for angle in angles)
    pi = f"#define TURN {{{turn}}}\n" + (ROOT / "tests/targets/pi.c").read_text()
    figures = {}
    for name, source in [("circle", pi), ("regulator", ""), ("circle", "")]:
        controller = controllers[f"{name}_f32"]
        board, x, outputs = Board(controller, tmp_path, ("init",), source), np.zeros(2), []
        for t in range(720):
            a, b, c, _ = (matrix.astype(float) for matrix in controller.plant(t))
            outputs.append(c @ x)
            u = board.step(x if name == "regulator" else c @ x, np.array([0, 40 if 240 <= t < 480 else 1]), 2)
            assert np.linalg.norm(u) <= 48.001
            x = a @ x + b @ u
        y = np.array(outputs)
        small, large = abs(y[:240, 0]).max(), abs(y[240:, 0]).max()
        settling = np.flatnonzero(abs(y[:240, 1] - 1) > 0.02).max() + 1
        print(f"\n{board.stem}: {board.usage()}, settles in {settling} steps, d current {small:.2g} and {large:.2g}")
        assert abs(y[-1] - [0, 1]).max() < 0.01
        figures[board.stem] = (board.most_instructions, large)
    assert figures["circle_f32"][1] < 1e-3 * figures["pi"][1]
    assert figures["regulator_f32"][0] <= 3 * figures["pi"][0]
