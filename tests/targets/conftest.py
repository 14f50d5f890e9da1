"""Controllers that several tests share."""

import pytest

from support import SOURCES, Controller, run


@pytest.fixture(scope="session")
def controllers(tmp_path_factory: pytest.TempPathFactory) -> dict[str, Controller]:
    """One controller for each shape of generated code, in both precisions, all in one folder."""
    folder = tmp_path_factory.mktemp("generated")
    stems = []
    for path in [*sorted(SOURCES.glob("*.pds")), *sorted(SOURCES.with_name("governed").glob("*.pds"))]:
        for precision in ("f32", "f64"):
            stems.append(f"{path.stem}_{precision}")
            source = path.read_text().replace("precision f32", "").replace("controller Law", f"controller {stems[-1]}")
            (folder / f"{stems[-1]}.pds").write_text(source.rstrip().removesuffix("}") + f"precision {precision}\n}}\n")
    run("pdsc build --emit c,rust,json,fmu,st --out .", folder, *(f"{stem}.pds" for stem in stems))
    return {stem: Controller(folder, stem) for stem in sorted(stems)}
