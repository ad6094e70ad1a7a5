"""The manual's examples run, and print what it shows."""

import re

import pytest
from helpers import ROOT, launch

pytestmark = pytest.mark.serial


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def pages_with(language):
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    return [pytest.param(page, id=page.name) for page in pages if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))
    done = launch("example.py", cwd=tmp_path)
    assert (done.returncode, "LLGWarning" in done.stderr) == (0, False), done.stderr
    assert done.stdout == "".join(blocks(page, "text"))


@pytest.mark.parametrize("page", pages_with("toml"))
def test_cases(page, tmp_path):
    (tmp_path / "case.toml").write_text("\n".join(blocks(page, "toml")))
    done = launch("-m", "llg_dolfinx", "run", "case.toml", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
