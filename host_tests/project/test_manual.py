import os
import re
import sys
from pathlib import Path

import pytest

import pvid
import support
from pvid.cli import main
from support import ROOT, run

PAGES = {path: path.read_text(encoding="utf-8") for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))}


def examples(language):
    (block,) = re.findall(rf"```{language}\n(.*?)```", PAGES[ROOT / "README.md"], re.DOTALL)
    return block


def test_the_readmes_command_for_an_owner_names_the_weak_string_of_an_export(tmp_path, monkeypatch):
    (words,) = re.findall(r"(?m)^\$ pvid (track .*)", PAGES[ROOT / "README.md"])
    (tmp_path / "export.csv").write_bytes(
        (ROOT / "host_tests/fixtures/exports/wide_strings_growatt.csv.gz").read_bytes()
    )
    monkeypatch.chdir(tmp_path)
    ran = support.pvid(*words.split())
    assert ran.status == 0
    assert re.findall(r"Module (.*): (\w+)", ran.err) == [("3", "low_current")]
    assert (tmp_path / "report.html").stat().st_size


@pytest.mark.slow
def test_the_readmes_commands_and_its_c(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    run("bash", "-ec", examples("sh"), cwd=tmp_path, env=os.environ | {"PATH": path})
    assert all((tmp_path / name).stat().st_size for name in ("curve.png", "image/firmware.bin"))
    (tmp_path / "main.c").write_text(examples("c") + "int main(void) { return series_milliohms() != 847; }\n")
    run(
        "gcc",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-Imy-library/src",
        "main.c",
        *tmp_path.glob("my-library/src/*.c"),
        cwd=tmp_path,
    )
    run(tmp_path / "a.out")


def test_the_readmes_python(tmp_path):
    printed = run(sys.executable, "-c", examples("python"), cwd=tmp_path)
    assert list(map(float, printed.split())) == pytest.approx([0.847, 0.847], abs=1e-3)


def test_the_python_pages_examples_print_what_they_say(capsys):
    blocks = re.findall(r"```python\n(.*?)```", PAGES[ROOT / "docs/python.md"], re.DOTALL)
    assert any("ModelChain(" in block for block in blocks)
    for block in blocks:
        exec(block, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^print.*  # (.*)", block)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", PAGES[page]):
        linked = (page.parent / target).resolve() if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", PAGES[linked])
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_command_and_public_name_is_in_the_manual():
    commands = [*main.commands, *main.commands["device"].commands]
    for page, names in (("commands.md", commands), ("python.md", pvid.__all__)):
        assert not [
            name for name in names if not re.search(rf"`(pvid )?{name}\b", PAGES[ROOT / "docs" / page])
        ]
    assert all(getattr(pvid, name) for name in pvid.__all__)


def test_the_readme_links_every_page():
    linked = {ROOT / target for target in re.findall(r"\]\((docs/[\w-]+\.md)\)", PAGES[ROOT / "README.md"])}
    assert linked == set(ROOT.glob("docs/*.md"))
