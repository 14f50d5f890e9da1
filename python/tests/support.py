"""Plants and programs that several tests use."""

import json
import subprocess
import sys
from pathlib import Path

import control
import numpy as np

ROOT = Path(__file__).parents[2]
PDSC = Path(sys.executable).with_name("pdsc")

A = np.array([[0.9, 0.1, 0.0], [0.0, 0.8, 0.2], [0.1, 0.0, 0.5]])
B = np.array([[1.0, 0.3], [0.2, 1.0], [0.0, 0.1]])
C = np.eye(2, 3)
ARRAYS = (A, B, C, 0)
PERIODIC = (np.array([A, 1.2 * A, A.T]), B, C, 0)
# The zero at 3 is shared by both outputs.
SHARED_ZERO = ([[0, 0, 1], [0, 0, 1], [1, 1, 3]], np.eye(3, 2), C, 0)


def named(a=A, b=B, d=0, dt=0.5, inputs=("valve", "pump")):
    return control.ss(a, b, C, d, dt, inputs=list(inputs), outputs=["level", "flow"], states=["h", "q", "z"])


def with_load():
    return named(b=np.hstack([B, [[0.5], [0.1], [0.3]]]), inputs=["valve", "pump", "load"])


def run(*command, cwd=None, status=0):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def document(design, folder):
    (path,) = design.write(folder, emit="json")
    return json.loads(path.read_text())


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
