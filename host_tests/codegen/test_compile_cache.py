"""What the cache of objects may share between builds, and what it may not."""

import shutil
import sys

import pytest

from pvid_codegen.generate import render
from pvid_codegen.runners import shipped, tools
from pvid_trainer.support.errors import PvidError
from support import run

FILES = {
    "main.c": '#include <stdio.h>\nint value(void);\nint main(void) { printf("%d", value()); return 0; }\n',
    "value.c": '#include "value.h"\nint value(void) { return VALUE; }\n',
    "value.h": "#ifndef VALUE\n#define VALUE 1\n#endif\n",
}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PVID_CACHE", str(tmp_path))


def printed(files, flags=(), link_flags=()):
    return int(tools.run([tools.compile_cached("cc", flags, files, link_flags)]))


def test_only_a_changed_unit_is_compiled_again(tmp_path):
    assert printed(FILES) == printed(FILES, link_flags=["-lm"]) == 1
    assert len(list(tmp_path.glob("*.o"))) == 2
    assert printed(FILES | {"value.c": "int value(void) { return 2; }\n"}) == 2
    assert len(list(tmp_path.glob("*.o"))) == 3


def test_a_changed_header_or_flag_reaches_the_program():
    assert printed(FILES) == 1
    assert printed(FILES | {"value.h": "#define VALUE 2\n"}) == 2
    assert printed(FILES, ["-DVALUE=3"]) == 3


def test_a_unit_that_another_includes_counts_as_a_header():
    for value in (1, 2):
        assert (
            printed(FILES | {"value.h": '#include "inner.c"\n', "inner.c": f"#define VALUE {value}\n"})
            == value
        )


def test_a_failed_unit_is_quoted_and_leaves_no_program(tmp_path):
    with pytest.raises(PvidError, match=r"value\.c:1.*broken"):
        printed(FILES | {"value.c": "#error broken\n"})
    assert {path.suffix for path in tmp_path.iterdir()} <= {".o", ".txt"}


def test_an_object_outlasts_a_change_that_its_unit_does_not_see(tmp_path):
    """As between two models, whose files differ in a comment and in macros that few units use."""
    for model in "ab":
        header = f'/* model {model} */\n#define MODEL "{model}"\n{FILES["value.h"]}'
        assert printed(FILES | {"value.h": header}, ["-g"]) == 1
    assert len(list(tmp_path.glob("*.o"))) == 2


def test_a_deleted_object_is_compiled_again(tmp_path):
    assert printed(FILES) == 1
    for path in tmp_path.glob("*.o"):
        path.unlink()
    assert printed(FILES, link_flags=["-lm"]) == 1


def test_the_cache_and_the_compiler_may_be_given_by_relative_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PVID_CACHE", "my/cache")
    (tmp_path / "my-cc").symlink_to(tools.require("cc"))
    assert tools.run([tools.compile_cached("./my-cc", (), FILES)]) == b"1"


def test_the_shipped_c_is_rendered_again_only_if_its_origins_or_its_copy_change(
    tmp_path, monkeypatch, c_files
):
    renders = []
    monkeypatch.setattr(render, "c_files", lambda _: renders.append(1) or c_files)
    template = tmp_path / "templates/a.j2"
    template.parent.mkdir()
    monkeypatch.setattr(shipped, "ORIGINS", (*shipped.ORIGINS, template.parent))
    for text, count in (("a", 1), ("a", 1), ("b", 2)):
        template.write_text(text)
        assert (shipped.c_files.__wrapped__(), len(renders)) == (c_files, count)
    for path in tmp_path.glob("*.json"):
        path.write_text("{")
    assert shipped.c_files.__wrapped__() == c_files


def test_a_second_run_of_the_c_imports_nothing_slow(shared_folder, monkeypatch):
    monkeypatch.setenv("PVID_CACHE", str(shared_folder / "cache"))
    shipped.c_files.__wrapped__()
    program = "import pvid, sys; [pvid.predict('KD210GX-LP', 800, 40, engine=e) for e in ('c', 'exact')]"
    modules = set(run(sys.executable, "-c", program + "; print(*sys.modules)").split())
    assert "numpy" in modules and not modules & {"jinja2", "scipy", "pandas", "pvlib", "sklearn"}


@pytest.mark.parametrize(
    ("platform", "has_apt", "said"),
    [
        ("linux", True, "apt install gcc"),
        ("linux", False, "install gcc or clang with your package manager"),
        ("darwin", True, "xcode-select --install"),
        ("win32", False, "install gcc from MSYS2 or WinLibs"),
    ],
)
def test_a_missing_compiler_is_to_be_had_in_the_systems_own_way(monkeypatch, platform, has_apt, said):
    monkeypatch.setattr(
        shutil, "which", lambda tool, **_: "/usr/bin/apt" if has_apt and tool == "apt" else None
    )
    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(PvidError, match=f"^cc is not on the PATH: {said}$"):
        tools.require("cc")
    assert ("apt" in tools.absence("avr-gcc")) == ("apt" in said)
