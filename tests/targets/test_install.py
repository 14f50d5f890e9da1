"""Installed from its packages or from a Git URL, pdsc works away from the checkout."""

import shutil
import tarfile
from pathlib import Path

import pytest

from support import ROOT, run

SOURCE = """
use std::tanks::QuadrupleTank
system Plant = sample(QuadrupleTank, step = 1)
controller Level for Plant { decouple }
"""


@pytest.fixture(scope="module")
def repository(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A repository that holds the checkout as it stands, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in run("git ls-files -z --cached --others --exclude-standard", ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.com commit -m test"):
        run(f"git {command}", folder)
    return folder


@pytest.fixture(scope="module")
def install(tmp_path_factory: pytest.TempPathFactory) -> str:
    """The command, made quick: unoptimised, and with the checkout's compiled dependencies."""
    target = tmp_path_factory.mktemp("target")
    for part in ("deps", "build", ".fingerprint"):
        ours = shutil.ignore_patterns("pdsc*", "libpdsc*")
        shutil.copytree(ROOT / "target/debug" / part, target / "debug" / part, ignore=ours)
    layers = (path.parent.name for path in ROOT.glob("compiler/*/Cargo.toml"))
    plain = " ".join(f"--config profile.dev.package.pdsc-{layer}.opt-level=0" for layer in layers)
    return f"cargo install --debug --root installed --target-dir {target} --config build.incremental=false {plain}"


def assert_works(folder: Path) -> None:
    (folder / "tank.pds").write_text(SOURCE)
    run("installed/bin/pdsc new starter", folder)
    run("installed/bin/pdsc build tank.pds starter.pds", folder)
    assert "Level for Plant: verified" in run("installed/bin/pdsc verify generated/level.json", folder)
    run("installed/bin/pdsc simulate tank.pds", folder)
    run("installed/bin/pdsc explain name-collision", folder)
    run("cc -c generated/level.c generated/zones.c", folder)


def test_install_from_git(repository: Path, install: str, tmp_path: Path) -> None:
    run(f"{install} --locked --git {repository.as_uri()} pdsc", tmp_path)
    assert_works(tmp_path)


def test_install_from_packages(repository: Path, install: str, tmp_path: Path) -> None:
    run(
        "cargo package --workspace --exclude pdsc-python --no-verify --exclude-lockfile --target-dir",
        repository,
        tmp_path,
    )
    unpacked = {}
    for package in (tmp_path / "package").glob("*.crate"):
        with tarfile.open(package) as archive:
            archive.extractall(tmp_path / "unpacked", filter="data")
        unpacked[package.stem.rpartition("-")[0]] = tmp_path / "unpacked" / package.stem
    # The layers are on no registry, so each is named where it was unpacked.
    binary = unpacked.pop("pdsc")
    patches = "".join(f'{name} = {{ path = "{path}" }}\n' for name, path in unpacked.items())
    with (binary / "Cargo.toml").open("a") as manifest:
        manifest.write(f"\n[patch.crates-io]\n{patches}")
    shutil.copy(ROOT / "Cargo.lock", binary)
    run(f"{install} --locked --path", tmp_path, binary)
    shutil.rmtree(tmp_path / "unpacked")
    assert_works(tmp_path)
