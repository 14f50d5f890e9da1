"""The package in a process: the command, signals, threads and optional libraries."""

import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import numpy as np

import pdsc
from support import PDSC, PERIODIC, run


def python(script):
    return run(sys.executable, "-W", "ignore", "-c", script)


def test_the_command_comes_with_it(tmp_path):
    run(PDSC, "new", "starter", cwd=tmp_path)
    run(PDSC, "build", "starter.pds", cwd=tmp_path)
    assert "verified" in run(sys.executable, "-m", "pdsc", "verify", *tmp_path.glob("generated/*.json"))
    assert run(PDSC, "--version").split() == ["pdsc", pdsc.__version__] == ["pdsc", version("pdsc")]
    (tmp_path / "bad.pds").write_text("const a = b")
    assert "unknown-name" in run(PDSC, "check", "bad.pds", cwd=tmp_path, status=1)
    assert "Usage: pdsc" in run(PDSC, "frobnicate", status=2)


def test_ctrl_c_stops_the_work():
    """The signal comes from a thread of Python's, which runs only because the design has released the GIL."""
    printed = python("""
import os, signal, threading, time
import numpy as np, pdsc

def interrupt():
    while time.process_time() < start + 1:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
a, b, c = np.random.default_rng(0).normal(size=(3, 4, 150, 150))
start = time.process_time()
threading.Thread(target=interrupt, daemon=True).start()
try:
    pdsc.decouple((a / 10, b[:, :, :60], c[:, :60], 0), margin=10, observer=True)
except KeyboardInterrupt:
    print("stopped")
busy = True
while busy:
    before = time.process_time()
    time.sleep(0.5)
    busy = time.process_time() > before + 0.002
    assert time.process_time() < start + 30, "the work went on"
print(pdsc.decouple((2, 1, 1, 0), poles="deadbeat").F[0][0, 0])
""")
    assert printed.split() == ["stopped", "-2.0"]


def test_threads_get_the_same_designs():
    def gains(weight):
        return pdsc.decouple(PERIODIC, weight={"u1": weight}).F

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(gains, range(1, 5))), list(map(gains, range(1, 5))))


def test_a_fork_is_refused_and_does_not_hang():
    assert "spawn" in python("""
import os, pdsc
pdsc.decouple((2, 1, 1, 0))
if os.fork():
    os.wait()
else:
    pdsc.decouple((2, 1, 1, 0))
""")


def test_it_needs_only_numpy():
    assert "pip install control" in python("""
import sys
sys.modules.update(control=None, scipy=None, matplotlib=None)
import pdsc
design = pdsc.decouple((2, 1, 1, 0))
design.F, design.exact_G, design.source(), design._repr_html_(), design.stepper().step(1, 0)
try:
    design.closed_loop()
except ImportError as error:
    print(error)
""")
