"""Prints the blade loads of the NREL 5 MW turbine in OpenFAST, under ROSCO's individual pitch control and pdsc's.

The turbine is that of Jonkman et al. (2009), as ROSCO's wheel ships it.
"""

import argparse
import importlib
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).parent / "turbine"
WHEEL = Path(sysconfig.get_paths()["purelib"])
MODEL = WHEEL / "Examples/Test_Cases/NREL-5MW"
# The mean wind in m/s, the pitch in degrees that holds rated speed there, and the seconds that are not counted.
WIND, PITCH, SETTLING = 18, 14.6, 30
# The lag of the actuators at one and two times the rotor's speed, in radians.
LAGS = "0.287 0.593"
ROSCO = {
    "none": {},
    "ROSCO, 1P": {"IPC_ControlMode": "1", "IPC_KI": "5e-9 0", "IPC_aziOffset": LAGS},
    "ROSCO, 1P, higher gain": {"IPC_ControlMode": "1", "IPC_KI": "1e-8 0", "IPC_aziOffset": LAGS},
    "ROSCO, 1P and 2P": {"IPC_ControlMode": "2", "IPC_KI": "5e-9 2.5e-9", "IPC_aziOffset": LAGS},
}
CHANNELS = ["RootMyc", "BldPitch"]

Signal = NDArray[np.float64]


def run(folder: Path, *words: str | Path) -> str:
    done = subprocess.run(words, check=False, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stdout[-4000:])
    return done.stdout


def edit(folder: Path, pattern: str, values: Mapping[str, object]) -> None:
    """Sets entries of the one file that matches `pattern`, in which each value stands before its name."""
    (path,) = folder.glob(pattern)
    text = path.read_text(errors="replace")
    for name, value in values.items():
        entry = rf"(?m)^[^\n!=]*?(?=\s(! )?{re.escape(name)}\s+-\s)"
        text, count = re.subn(entry, str(value), text, count=1)
        assert count == 1, name
    path.write_text(text)


def case(folder: Path) -> Path:
    """A copy of the model, at rated speed."""
    shutil.copytree(MODEL, folder, dirs_exist_ok=True)
    edit(folder, "*.fst", {"Echo": "False", "SumPrint": "False", "OutFileFmt": 1, "DT_Out": 0.05})
    edit(folder, "*.fst", {"OutFmt": '"ES14.6E2"', "DT": 0.0125})
    edit(folder, "*ElastoDyn.dat", {f"BlPitch({k})": PITCH for k in (1, 2, 3)})
    (path,) = folder.glob("*ElastoDyn.dat")
    path.write_text(path.read_text().replace('"BldPitch1"', '"BldPitch2,BldPitch3"\n"BldPitch1"'))
    return folder


def linearise(folder: Path) -> None:
    """Writes 12 `.lin` files for a revolution in steady wind, with a frozen wake and a constant torque."""
    trim: dict[str, float | str] = {"CalcSteady": "True", "TrimGain": 0.001, "TrimTol": 1e-3, "TMax": 200}
    edit(case(folder), "*.fst", trim | {"Linearize": "True", "NLinTimes": 12})
    edit(folder, "*InflowWind.dat", {"HWindSpeed": WIND, "PLexp": 0.2})
    edit(folder, "*AeroDyn15.dat", {"UA_Mod": 0, "DBEMT_Mod": -1})
    torque = {"VS_RtTq": 43093.55, "VS_RtGnSp": 1e-3, "VS_Rgn2K": 1e-3, "VS_SlPc": 1e-3}
    edit(folder, "*ServoDyn.dat", torque | {"PCMode": 0, "VSContrl": 1})
    run(folder, "openfast", "NREL-5MW.fst")


def turbulence(folder: Path, seconds: int, seed: int) -> Path:
    """A field of IEC class B normal turbulence."""
    path = folder / f"wind-{seconds}-{seed}.inp"
    if not path.with_suffix(".bts").exists():
        shutil.copy(WHEEL / "Examples/Test_Cases/Wind/90m_12mps_twr.inp", path)
        times: dict[str, float | str] = {"AnalysisTime": seconds + SETTLING, "UsableTime": '"ALL"', "TimeStep": 0.1}
        edit(folder, path.name, times | {"RandSeed1": seed, "URef": WIND, "NumGrid_Z": 17, "NumGrid_Y": 17})
        run(folder, "turbsim", path.name)
    return path.with_suffix(".bts")


def simulate(folder: Path, wind: Path, seconds: int, settings: dict[str, str], code: Path | None) -> dict[str, Signal]:
    """The nonlinear turbine's signals under ROSCO with these `settings`, and any generated `code` beside it."""
    edit(case(folder), "*.fst", {"TMax": seconds + SETTLING, "TStart": SETTLING})
    edit(folder, "*InflowWind.dat", {"WindType": 3, "FileName_BTS": f'"{wind}"'})
    edit(folder, "*ServoDyn.dat", {"DLL_FileName": f'"{folder / "discon.so"}"'})
    edit(folder, "DISCON.IN", settings | {"LoggingLevel": "0"})
    ours = ["-DWITH_PDSC", f"-I{code}", str(code / "pitch.c")] if code else []
    library = f'-DROSCO="{WHEEL / "rosco/lib/libdiscon.so"}"'
    run(folder, "cc", "-O2", "-shared", "-fPIC", library, HERE / "discon.c", *ours, "-o", "discon.so", "-lm")
    run(folder, "openfast", "NREL-5MW.fst")
    lines = (folder / "NREL-5MW.out").read_text().splitlines()
    header = next(k for k, line in enumerate(lines) if line.startswith("Time"))
    return dict(zip(lines[header].split(), np.loadtxt(lines[header + 2 :]).T, strict=True))


def equivalent_load(signals: list[Signal], seconds: float, exponent: int) -> float:
    """The range at 1 Hz that does the same damage as the signals' rainflow cycles, by Miner's rule."""
    count_cycles = importlib.import_module("rainflow").count_cycles
    damage = sum(count * size**exponent for signal in signals for size, count in count_cycles(signal))
    return float((damage / (seconds * len(signals))) ** (1 / exponent))


def row(name: str, signals: dict[str, Signal]) -> str:
    time, (moments, pitches) = signals["Time"], ([signals[f"{it}{k}"] for k in (1, 2, 3)] for it in CHANNELS)
    loads = [equivalent_load(moments, np.ptp(time), 10), equivalent_load([signals["TwrBsMyt"]], np.ptp(time), 4)]
    rate = np.sqrt(np.mean((np.diff(pitches) / np.diff(time)) ** 2))
    figures = f"{loads[0]:.0f} | {np.mean(np.std(moments, axis=1)):.0f} | {rate:.2f} | {loads[1]:.0f}"
    return f"| {name} | {figures} | {np.std(signals['RotSpeed']):.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pdsc", type=lambda path: Path(path).absolute())
    parser.add_argument("folder", type=lambda path: Path(path).absolute())
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--source", type=Path, default=HERE / "pitch.pds", help="another design to try")
    parser.add_argument("--only", default="", help="run the rows whose names hold this")
    given = parser.parse_args()

    linear = given.folder / "linear"
    if not (linear / "NREL-5MW.12.lin").exists():
        linearise(linear)
    wind = turbulence(given.folder, given.seconds, given.seed)

    def measure(name: str) -> str:
        folder, code = given.folder / re.sub(r"\W+", "-", name), None
        if name not in ROSCO:
            code = linear / given.source.stem
            folder = folder.with_name(f"pdsc-{code.name}")
            source = shutil.copy(given.source, linear)
            print(run(linear, given.pdsc, "build", Path(source).name, "--emit", "c", "--out", code))
        return row(name, simulate(folder, wind, given.seconds, ROSCO.get(name, {}), code))

    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(measure, [name for name in [*ROSCO, "pdsc"] if given.only in name]))
    print("| individual pitch | blade fatigue | blade deviation | pitch rate | tower fatigue | speed deviation |")
    print("|---|---|---|---|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()
