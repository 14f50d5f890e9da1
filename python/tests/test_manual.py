"""The manual's examples, the docstring's and the notebook."""

import doctest
import re

import nbformat
from nbclient import NotebookClient

import pdsc
from support import ROOT

PAGE = (ROOT / "docs/python.md").read_text()


def test_the_page_runs_as_it_is_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = "\n".join([*re.findall(r"(?s)```pycon\n(.*?)```", PAGE), pdsc.__doc__])
    examples = doctest.DocTestParser().get_doctest(session, {}, "python.md", None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert result.failed == 0 and result.attempted > 15


def test_the_page_names_the_whole_surface():
    members = [name for name in dir(pdsc.decouple((0.5, 1, 1, 0))) + dir(pdsc.Stepper) if not name.startswith("_")]
    for name in [*pdsc.__all__, *members, *pdsc.decouple.__kwdefaults__]:
        assert re.search(rf"`(\w+\.)?{name}\b", PAGE), name


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "python/tanks.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})}
    assert {"text/html", "image/png"} <= shown
    assert (tmp_path / "generated/levels.c").exists()
