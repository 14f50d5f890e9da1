"""A controller's generated C, called from Python: the numbers that every other target must give."""

import ctypes
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from support import Array, Controller, run

SHIM = """#include "$.c"
static $_state s;
const int sizes[] = {@_SENSED, @_REFERENCES, @_INPUTS};
void init(void) { $_init(&s); }
void step(const $_real *x, const $_real *v, $_real *u) { $_step(&s, x, v, u); }
void start(const $_real *x, const $_real *u) { $_start(&s, x, u); }
void applied(const $_real *u) { $_applied(&s, u); }
void rewind_phase(void) { s.phase = 0; }
#if @_PERIOD > 1
void set_angle(const $_real *angle) { $_set_angle(&s, *angle); }
#endif
int status(void) { return (int)s.status; }
int phase(void) { return (int)s.phase; }
"""


class Compiled:
    """One instance of the generated C."""

    def __init__(self, controller: Controller, folder: Path) -> None:
        stem, sensed = controller.stem, "MEASUREMENTS" if controller.document["names"]["measurements"] else "STATES"
        (folder / "shim.c").write_text(SHIM.replace("SENSED", sensed).replace("$", stem).replace("@", stem.upper()))
        run(f"gcc -shared -fPIC -ffp-contract=off shim.c -o {stem}-shim.so -I", folder, controller.folder)
        self.library = ctypes.CDLL(str(folder / f"{stem}-shim.so"))
        self.sizes = list((ctypes.c_int * 3).in_dll(self.library, "sizes"))
        self.real = np.float32 if controller.single else np.float64
        self.call("init")

    def call(self, name: str, *arrays: Array) -> int:
        converted = [np.asarray(array, self.real) for array in arrays]
        return int(getattr(self.library, name)(*(array.ctypes for array in converted)))

    def step(self, x: Array, v: Array) -> Array:
        u = np.zeros(self.sizes[2], self.real)
        self.call("step", x, v, u)
        return u

    def signals(self, steps: int) -> Iterator[list[Array]]:
        """Seeded `x`, `v` and `u` of many sizes, with now and then an entry that is huge or not finite."""
        random = np.random.default_rng(5)
        for t in range(steps):
            entries = random.normal(size=sum(self.sizes)) * 10.0 ** (t // 10 % 5 - 2)
            if t % 7 == 6:
                entries[random.integers(len(entries))] = random.choice([np.nan, -np.inf, np.finfo(self.real).max / 2])
            yield np.split(entries.astype(self.real), np.cumsum(self.sizes[:2]))
