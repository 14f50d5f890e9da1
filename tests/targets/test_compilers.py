"""Generated code under strict compilers, analysers and sanitizers."""

import re
from pathlib import Path

import pytest

from support import Controller, run

STRICT = (
    "-O2 -Werror -Wall -Wextra -pedantic-errors -Wconversion -Wshadow -Wdouble-promotion -Wfloat-equal -Wundef"
    " -Wcast-qual -Wvla -Wmissing-declarations -Wunused-macros"
)


def sources(controllers: dict[str, Controller]) -> list[Path]:
    return [controller.file("c") for controller in controllers.values()]


def write_main(controllers: dict[str, Controller], path: Path) -> None:
    """A program that steps every controller, on heap arrays of exactly the stated sizes."""
    lines = [f'#include "{controller.file("h")}"' for controller in controllers.values()]
    lines += ["#include <stdlib.h>", "int main(void) {"]
    for stem, controller in controllers.items():
        sensed = "MEASUREMENTS" if controller.document["names"]["measurements"] else "STATES"
        lines.append(f"{{ {stem}_state s; {stem}_init(&s);")
        for name, length in zip("xvu", (sensed, "REFERENCES", "INPUTS"), strict=True):
            lines.append(f"{stem}_real *{name} = ({stem}_real *)calloc({stem.upper()}_{length}, sizeof *{name});")
        lines.append(f"v[0] = 1; s.phase = 65535u; for (int t = 0; t < 50; t++) {stem}_step(&s, x, v, u);")
        lines.append(f"if (s.phase != (65535u + 50u) % {stem.upper()}_PERIOD) return 1; free(x); free(v); free(u); }}")
    path.write_text("\n".join([*lines, "return 0; }", ""]))


@pytest.mark.parametrize(
    "compiler",
    [
        "gcc -std=c99 -Wstrict-prototypes -Wmissing-prototypes -Wc++-compat",
        "clang -std=c99 -Weverything -Wno-padded",
        "g++ -x c++ -std=c++11 -Wold-style-cast -Wuseless-cast",
        "clang++ -x c++ -std=c++20",
    ],
)
def test_no_warnings(controllers: dict[str, Controller], compiler: str, tmp_path: Path) -> None:
    assert run(f"{compiler} {STRICT} -c", tmp_path, *sources(controllers)) == ""


def test_cppcheck(controllers: dict[str, Controller], tmp_path: Path) -> None:
    checks = "--quiet --error-exitcode=1 --std=c99 --inconclusive --enable=warning,style,performance,portability"
    assert run(f"cppcheck {checks}", tmp_path, *sources(controllers)) == ""


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_all_link_into_one_program_under_sanitizers(
    controllers: dict[str, Controller], compiler: str, tmp_path: Path
) -> None:
    write_main(controllers, tmp_path / "main.c")
    run(f"{compiler} -fsanitize=address,undefined -fno-sanitize-recover=all main.c", tmp_path, *sources(controllers))
    # The sanitizers of older compilers cannot start under the address randomisation of newer kernels.
    assert run("setarch --addr-no-randomize ./a.out", tmp_path) == ""


def test_cpp_calls_the_c_objects(controllers: dict[str, Controller], tmp_path: Path) -> None:
    write_main(controllers, tmp_path / "main.cpp")
    run("gcc -c", tmp_path, *sources(controllers))
    run("g++ main.cpp", tmp_path, *tmp_path.glob("*.o"))
    run("./a.out", tmp_path)


def test_every_symbol_and_macro_is_prefixed(controllers: dict[str, Controller], tmp_path: Path) -> None:
    run("gcc -ffreestanding -c", tmp_path, *sources(controllers))
    for stem, controller in controllers.items():
        symbols = [line.split()[-2:] for line in run(f"nm {stem}.o", tmp_path).splitlines()]
        assert all(name.startswith(f"{stem}_") and kind in "Ttr" for kind, name in symbols), symbols
        periodic = ["set_angle", "set_phase"] if controller.document["period"] > 1 else []
        public = [f"{stem}_{name}" for name in ("applied", "init", *periodic, "start", "step")]
        assert [name for kind, name in symbols if kind == "T"] == public
        macros = re.findall(
            r"^#define (\w+)", controller.file("h").read_text() + controller.file("c").read_text(), re.MULTILINE
        )
        assert macros and all(macro.startswith(f"{stem.upper()}_") for macro in macros)


def write_library(controllers: dict[str, Controller], folder: Path) -> None:
    modules = (f'/// A controller.\n#[path = "{c.file("rs")}"]\npub mod {stem};\n' for stem, c in controllers.items())
    (folder / "lib.rs").write_text("//! Firmware.\n#![no_std]\n#![forbid(unsafe_code)]\n" + "".join(modules))


@pytest.mark.parametrize("edition", [2021, 2024])
def test_rust_is_clean_in_a_no_std_crate(controllers: dict[str, Controller], edition: int, tmp_path: Path) -> None:
    write_library(controllers, tmp_path)
    lints = "warnings missing_docs clippy::pedantic clippy::indexing_slicing clippy::unwrap_used clippy::panic"
    denied = " ".join(f"-D {lint}" for lint in lints.split())
    assert run(f"clippy-driver --edition {edition} --crate-type lib {denied} lib.rs", tmp_path) == ""
    run(f"rustfmt --edition {edition} --check lib.rs", tmp_path)
    assert "running 0 tests" in run(f"rustdoc --edition {edition} --test lib.rs", tmp_path)


def test_rust_has_no_path_that_panics(controllers: dict[str, Controller], tmp_path: Path) -> None:
    write_library(controllers, tmp_path)
    flags = "-C opt-level=1 -C overflow-checks=on -C panic=abort -C link-dead-code -C codegen-units=1"
    run(f"rustc --edition 2021 --crate-type lib --emit llvm-ir {flags} lib.rs", tmp_path)
    steps = re.findall(
        r"^define [^\n]*Controller(?:4step|5start)17h.*?^}", (tmp_path / "lib.ll").read_text(), re.MULTILINE | re.DOTALL
    )
    assert len(steps) == 2 * len(controllers)
    called = {name for step in steps for name in re.findall(r"(?:call|invoke) [^\n@]*@([^(]+)", step)}
    assert all(name.startswith("llvm.") and "trap" not in name for name in called), called
