"""The examples of the manual, followed as a new user would.

A page is read from top to bottom, in one folder that starts with the files of `examples/`. A block
marked `file=NAME` is saved under that name. In a `console` block each `$` line is run, and must
print the lines below it, where `...` stands for any text. It must fail if and only if those lines
hold an error.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import PDSC, ROOT

PAGES = [
    "actuators",
    "command-line",
    "embedded",
    "equations",
    "generated-code",
    "integration",
    "models",
    "robustness",
    "simulation",
    "simulink-and-plc",
    "speeds",
    "tutorial",
]


def follow(transcript: str, folder: Path) -> int:
    """Runs the commands of a `console` block, and counts them."""
    commands = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", transcript, re.MULTILINE)
    tools = [str(PDSC.parent), str(Path(sys.executable).parent), os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(tools)}
    for command, shown in commands:
        done = subprocess.run(
            ["bash", "-c", f"exec 2>&1; {command}"],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            check=False,
        )
        pattern = ".*".join(map(re.escape, re.split(r"^\.\.\.\n|\.\.\.", shown, flags=re.MULTILINE)))
        assert re.fullmatch(pattern, done.stdout, re.DOTALL), f"$ {command}\n{done.stdout}"
        assert (done.returncode != 0) == bool(re.search(r"\berror[:\[]", shown)), f"$ {command}\n{done.stdout}"
    return len(commands)


def follow_page(text: str, folder: Path) -> None:
    shutil.copytree(ROOT / "examples", folder / "examples")
    commands = 0
    for info, body in re.findall(r"^```(.*)\n((?:.*\n)*?)```$", text, re.MULTILINE):
        if name := re.search(r"file=(\S+)", info):
            (folder / name[1]).parent.mkdir(parents=True, exist_ok=True)
            (folder / name[1]).write_text(body)
        elif info != "text":  # Diagrams and formulas have nothing to run.
            assert info == "console", f"this block is never tested:\n{body}"
            commands += follow(body, folder)
    assert commands > 0


@pytest.mark.parametrize("page", PAGES)
def test_page(page: str, tmp_path: Path) -> None:
    follow_page((ROOT / "docs" / f"{page}.md").read_text(), tmp_path)


def test_readme(tmp_path: Path) -> None:
    """Cargo's own work is tested elsewhere, so the built binary stands in for `cargo run`."""
    text = (ROOT / "README.md").read_text()
    commands = re.search(r"```sh\ncargo run --release -- ([^#]*)#.*?```", text, re.DOTALL)
    assert commands
    follow_page(text.replace(commands[0], f"```console\n$ pdsc {commands[1]}\n...\n```"), tmp_path)
    assert (tmp_path / "generated/deadbeat.c").exists()


def test_links_lead_somewhere() -> None:
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, heading in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert heading in anchors, f"{page.name}: {name}#{heading}"
