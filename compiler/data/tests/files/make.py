"""Write the sample files with the programs that users have: SciPy, NumPy, pandas and Octave.

MATLAB's objects are written by mat-io, with the properties that MATLAB gives them.

Run it in this folder. It needs `pip install scipy pandas openpyxl hdf5storage mat-io`, and Octave with its
control package.
"""

import json
import subprocess

import hdf5storage
import matio
import numpy as np
import openpyxl
import pandas as pd
import scipy.io
import scipy.sparse
from matio.utils.matclass import MatlabOpaque

M = np.array([[1.0, 2.5, -3.0], [4.0, 0.0, 0.125]])
SQUARE = np.array([[1.0, 2.0], [3.0, 4.0]])
PHASES = [M * k for k in (1, 2, 3, 4)]
CUBE = [SQUARE, SQUARE * 10]
HOLED = np.array([[1.0, 2.0], [np.nan, 4.0]])
RAGGED = np.empty(3, dtype=object)
RAGGED[:] = [M, SQUARE, np.zeros((0, 2))]

OCTAVE = """
pkg load control
M = [1 2.5 -3; 4 0 0.125]; square = [1 2; 3 4];
last = cat(3, M, 2 * M, 3 * M, 4 * M); cube = cat(3, square, 10 * square);
ragged = {M, square, zeros(0, 2)}; thin = sparse(M); narrow = int8(-square); short = single(M);
flags = logical([1 0; 1 1]); thin_flags = sparse(flags); plant.name = 'pump'; plant.inner.A = M;
steps = struct('A', {square, 10 * square}); table = {1, 2; 3, 4}; wave = square * i;
holed = cat(3, square, [1 Inf; 3 4]); hyper = ones(2, 2, 2, 2);
save('-v7', 'octave-v7.mat'); save('-v6', 'octave-v6.mat');
sys = ss(square, [1; 0], [1 0], 0); save('-v7', 'octave-ss.mat', 'sys', 'M');
save_header_format_string('# Created by Octave');
save('octave-text.mat', 'M'); save('-binary', 'octave-binary.mat', 'M'); save('-v4', 'octave-v4.mat', 'M');
save('-ascii', 'octave-ascii.txt', 'M'); csvwrite('octave.csv', M);
file = fopen('octave.json', 'w'); fputs(file, jsonencode(struct('M', M, 'last', last))); fclose(file);
"""

OCTAVE_TEXT = """
pkg load control
save_header_format_string('# Created by Octave');
M = [1 2.5 -3; 4 0 0.125]; square = [1 2; 3 4];
last = cat(3, M, 2 * M, 3 * M, 4 * M); ragged = {M, square, zeros(0, 2)}; thin = sparse(M);
narrow = int8(-square); short = single(M); flags = logical([1 0; 1 1]); wave = square * i;
plant.name = 'pump'; plant.inner.A = M; steps = struct('A', {square, 10 * square});
diagonal = diag([1 3]); turn = eye(3)(:, [2 3 1]); span = 1:3; one = 0.5; handle = @(x) M * x;
save('octave-kinds.txt'); clear
motor = ss([0 1; 0 -0.5], [0; 2], [1 0], 0, 'inname', {'volts'}, 'outname', {'angle'}, 'stname', {'theta', 'omega'});
lags = tf({1, 2; 3, [1 4]}, {[1 -0.5], [1 -0.25]; [1 0], [2 1]}, 0.1);
save('octave-models.txt'); save('-v7', 'octave-models.mat');
"""


def write_scipy() -> None:
    variables = {
        "M": M,
        "last": np.stack(PHASES, axis=2),
        "first": np.stack(PHASES),
        "cube": np.stack(CUBE, axis=2),
        "ragged": RAGGED,
        "thin": scipy.sparse.csc_matrix(M),
        "narrow": (-SQUARE).astype(np.int8),
        "short": M.astype(np.float32),
        "flags": np.array([[True, False], [True, True]]),
        "plant": {"name": "pump", "inner": {"A": M}},
        "wave": SQUARE * 1j,
    }
    scipy.io.savemat("scipy.mat", variables)
    scipy.io.savemat("scipy-compressed.mat", variables, do_compression=True)
    scipy.sparse.save_npz("scipy-sparse.npz", scipy.sparse.csc_matrix(M))


def write_numpy() -> None:
    np.save("c-order.npy", M)
    np.save("fortran-order.npy", np.asfortranarray(SQUARE))
    arrays = {
        "M": M,
        "first": np.stack(PHASES),
        "fortran": np.asfortranarray(np.stack(PHASES)),
        "last": np.stack(PHASES, axis=2),
        "cube": np.stack(CUBE),
        "big_endian": M.astype(">f8"),
        "narrow": (-SQUARE).astype(">i2"),
        "short": M.astype(np.float32),
        "flags": np.array([[True, False], [True, True]]),
        "flat": M[0],
        "scalar": np.array(0.1),
        "holed": HOLED,
        "wave": SQUARE * 1j,
        "ragged": RAGGED,
    }
    np.savez("numpy.npz", allow_pickle=True, **arrays)
    np.savez_compressed("numpy-compressed.npz", allow_pickle=True, **arrays)
    np.savetxt("numpy.txt", M, header="gains of run 2")
    with open("python.json", "w") as file:
        lists = {"M": M.tolist(), "first": np.stack(PHASES).tolist(), "ragged": [a.tolist() for a in RAGGED[:2]]}
        json.dump(lists, file, indent=1)


def write_pandas() -> None:
    pd.DataFrame(M).to_csv("pandas.csv")
    pd.DataFrame(M).to_csv("pandas-no-index.csv", index=False)
    named = pd.DataFrame(M, index=["level", "flow"], columns=["x1", "x2", "x3"])
    named.to_csv("pandas-german.csv", sep=";", decimal=",", encoding="utf-16")


def write_exchange() -> None:
    scipy.io.savemat("scipy-v4.mat", {"M": M, "thin": scipy.sparse.csc_matrix(M), "wave": SQUARE * 1j}, format="4")
    scipy.io.mmwrite("full.mtx", M)
    scipy.io.mmwrite("sparse.mtx", scipy.sparse.coo_matrix(M))
    stacks = {"M": M, "last": np.stack(PHASES, axis=2), "ragged": RAGGED, "plant": {"inner": {"A": M}}}
    hdf5storage.savemat("hdf5storage.mat", stacks, format="7.3", store_python_metadata=False, truncate_existing=True)
    matio.save_to_mat("matio-sparse.mat", {"thin": scipy.sparse.csc_array(M)}, version="v7.3")


def write_workbook() -> None:
    book = openpyxl.Workbook()
    sheets = {
        "plain": M.tolist(),
        "titled": [["Gains of run 2"], [], [None, "x1", "x2", "x3"], ["level", *M[0]], ["flow", *M[1]]],
        "two": [["A", None, None, "B"], [0.1, 0, None, 5], [0, 0.2, None, 6]],
        "formulas": [[1, "=A1*2"], [3, "=A2*2"]],
        "gap": [[1, 2], [], [3, 4]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("openpyxl.xlsx")
    pd.DataFrame(M).to_excel("pandas.xlsx")


def cells(rows: list[list[list[complex]]]) -> np.ndarray:
    array = np.empty((len(rows), len(rows[0])), dtype=object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = np.array([rows[i][j]]) * 1.0
    return array


def model(kind: str, inputs: list[str], outputs: list[str], unit: str = "", **data: object) -> MatlabOpaque:
    def names(words: list[str]) -> np.ndarray:
        return np.array([[word] for word in words], dtype=np.dtypes.StringDType())

    def floats(value: object) -> object:
        if isinstance(value, dict):
            return {name: floats(part) for name, part in value.items()}
        return np.array(value, dtype=float, ndmin=2) if isinstance(value, list | int | float) else value

    properties = {
        "InputName_": names(inputs),
        "OutputName_": names(outputs),
        "TimeUnit_": unit or np.zeros((0, 0)),
        "IOSize_": floats([len(outputs), len(inputs)]),
        "Data_": MatlabOpaque(floats(data), f"ltipack.{kind}data"),
    }
    return MatlabOpaque(properties, kind)


def write_objects() -> None:
    none = np.zeros((0, 0))
    prompt = {"Input": 0, "Output": 0, "Internal": none}
    first_order = {"a": -1, "b": 1, "c": 2, "d": 0, "Ts": 0}
    models = {
        "late": model("ss", ["valve 1"], ["level"], **first_order, e=2, Delay={**prompt, "Input": 0.3, "Output": 0.2}),
        "singular": model("ss", ["u"], ["y"], **first_order, e=0, Delay=prompt),
        "minutes": model("ss", ["u"], ["y"], "minutes", **first_order, e=none, Delay={**prompt, "Input": 1}),
        "inner": model(
            "ss", ["u"], ["y"], a=-1, b=[0, 1], c=[[2], [0]], d=[[0, 0], [1, 0]], Ts=0, Delay={**prompt, "Internal": 1.5}
        ),
        "column": model(
            "tf",
            ["reflux", "steam"],
            ["top"],
            num=cells([[[0, 3], [0, -2]]]),
            den=cells([[[4, 1], [5, 1]]]),
            Ts=0,
            Delay={"Input": [[0], [1]], "Output": 0, "IO": [0.5, 2]},
        ),
        "ringing": model(
            "zpk",
            [""],
            [""],
            z=cells([[[0.5]]]),
            p=cells([[[0.25 + 0.5j, 0.25 - 0.5j]]]),
            k=3,
            Ts=0.1,
            Delay={"Input": 2, "Output": 0, "IO": 0},
        ),
        "response": MatlabOpaque({"Ts": np.zeros((1, 1))}, "frd"),
    }
    matio.save_to_mat("objects-v7.mat", models, version="v7")
    matio.save_to_mat("objects-v73.mat", {name: models[name] for name in ("late", "ringing")}, version="v7.3")


if __name__ == "__main__":
    write_scipy()
    write_numpy()
    write_pandas()
    write_exchange()
    write_workbook()
    write_objects()
    for script in (OCTAVE, OCTAVE_TEXT):
        subprocess.run(["octave", "--no-gui", "--quiet", "--eval", script], check=True)
