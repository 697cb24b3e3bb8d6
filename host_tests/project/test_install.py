"""pvid as a user gets it: installed, and run from an empty folder."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest

from pvid.studies.datasheets import TABLE_2
from pvid_trainer.learning import model_file
from support import ROOT, run

INSTALLED_AT = {
    "pvid": "pvid",
    "trainer": ".",
    "codegen": ".",
    "firmware": "pvid_codegen/bundled/firmware",
    "boards": "pvid_codegen/bundled/boards",
}
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    """A repository of the checkout's files as they are now."""
    folder = tmp_path_factory.mktemp("snapshot")
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for command in (
        "init",
        "add -A",
        "-c user.name=test -c user.email=test@example.invalid commit -m snapshot",
    ):
        run("git", *command.split(), cwd=folder)
    return folder


USERS_SCRIPT = """\
from pathlib import Path

import numpy as np
import pvid

sheet = dict(v_oc=43.5, i_sc=4.75, v_mp=34.5, i_mp=4.35, alpha_sc=0.0031, beta_voc=-0.16)
engine = "fixed"
pvid.identify(43.5, 4.75, 34.5, 4.35, 0.0031, beta_voc=-0.16, engine=engine)["R_s"] + 1.0
pvid.desoto_parameters(pvid.identify(Path("modules.csv")))
pvid.predict(sheet, np.ones(3), [25, 30, 35], as_frame=True).index
pvid.Monitor(pvid.Device("COM3")).set_datasheet(pvid.read_datasheets("KD210GX-LP"))
pvid.save_model(pvid.learn("elm", pvid.read_curves("sweeps.csv"), units=50), "model.json")
pvid.identfy(sheet)  # wrong: identfy
pvid.predict(sheet, 800, 25, translaton="desoto")  # wrong: translaton
pvid.learn("elm", [], unit=50)  # wrong: "unit"
pvid.train(hiden=5)  # wrong: hiden
pvid.predict(sheet, 800, 25).index  # wrong: "index"
pvid.Monitor(pvid.Device("COM3")).set("interval_s", "600")  # wrong: incompatible type
pvid.LevenbergMLP(restart=2)  # wrong: "restart"
pvid.Curve(np.ones(3), np.ones(3)).voltage  # wrong: "voltage"
"""


def check_a_users_script(python, folder):
    """mypy must report each line that is marked as wrong, by its cause, and no other."""
    (folder / "script.py").write_text(USERS_SCRIPT)
    command = [sys.executable, "-m", "mypy", "--python-executable", python, "script.py"]
    said = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True).stdout
    lines = enumerate(USERS_SCRIPT.splitlines(), 1)
    wrong = {number: line.split("# wrong: ")[1] for number, line in lines if "# wrong" in line}
    assert set(map(int, re.findall(r"script.py:(\d+): error", said))) == set(wrong), said
    assert all(re.search(f"script.py:{number}: .*{cause}", said) for number, cause in wrong.items()), said


def check_the_demo(said, folder):
    """It goes from training to an emulated board."""
    verdicts = (" learning ", " healthy ", " series_resistance ", " series_resistance+shunt ")
    assert all(verdict in said for verdict in verdicts)
    assert " series_resistance " in said.partition("power_loss_percent")[2]  # in service
    assert "The string is simulated. Injected:" in said
    assert 'class="line"' in (folder / "report.html").read_text()  # of the rate
    errors = model_file.load(folder / "model.json").test_errors["multi-Si"]
    assert all(4 * errors[name] < limit for name, limit in TABLE_2.items()), errors


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_install_runs_the_main_job(snapshot, tmp_path, way):
    """The new environment borrows the dependencies of this one, but not the checkout."""
    source = f"git+{snapshot.as_uri()}"
    if way == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, snapshot)
        (source,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python, work = tmp_path / "venv/bin/python", tmp_path / "empty"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source)
    (site,) = tmp_path.glob("venv/lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    work.mkdir()

    found = run(
        python,
        "-c",
        "import pvid, pvid_codegen.generate.sources as s; print(pvid.__file__, s.BOARDS)",
        cwd=work,
        env=ENVIRONMENT,
    )
    assert found.count(str(site)) == 2
    assert (site / "pvid/studies/templates/report.html.j2").exists()
    if way == "wheel":
        assert len(list(site.glob("pvid*/py.typed"))) == 3
        check_a_users_script(python, work)
    for folder, place in INSTALLED_AT.items():
        names = run("git", "ls-files", cwd=snapshot / folder).splitlines()
        assert names
        assert [name for name in names if not (site / place / name).is_file()] == []
    run(python.with_name("pvid"), "generate", "node", "--esphome", cwd=work, env=ENVIRONMENT)
    for source, place in (("pvid", "node/components/pvid"), ("examples", "node")):
        names = run("git", "ls-files", cwd=snapshot / "boards/esphome" / source).splitlines()
        assert names
        assert [name for name in names if not (work / place / name).is_file()] == []
    # Both ways install the same files, so one run of the whole demo serves.
    job = ["demo", "-o", "demo"] if way == "wheel" else ["identify", "KD210GX-LP", "--engine", "c"]
    said = run(python.with_name("pvid"), *job, cwd=work, env=ENVIRONMENT)
    assert "Kyocera Solar KD210GX-LP  ok" in said
    if way == "wheel":
        check_the_demo(said, work / "demo")


@pytest.mark.parametrize(
    ("arguments", "allowed"), [(["--help"], set()), (["identify", "KD210GX-LP"], {"numpy"})]
)
def test_the_command_starts_without_heavy_libraries(arguments, allowed):
    imported = set(
        re.findall(
            r"\| +(\w+)$", run(sys.executable, "-X", "importtime", "-m", "pvid", *arguments), re.MULTILINE
        )
    )
    assert "click" in imported
    assert (
        imported
        & {"numpy", "scipy", "sklearn", "pandas", "pvlib", "matplotlib", "jinja2", "unicorn", "openpyxl"}
        == allowed
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "status", "said"),
    [
        ("identify KD210GX-LP --engine fixed", 0, "ok"),
        ("generate library", 0, "hybrid"),
        ("identify KD210GX-LP --engine c", 2, "apt install gcc"),
        ("verify --target m3", 2, "apt install gcc-arm-none-eabi"),
        ("build --board nucleo_f401re --platform local", 2, "apt install gcc-arm-none-eabi"),
        ("demo", 2, "apt install qemu-system-arm"),
    ],
)
def test_without_tools(tmp_path, command, status, said):
    bare = {name: value for name, value in os.environ.items() if name != "CC"} | {"PATH": ""}
    done = subprocess.run(
        [sys.executable, "-m", "pvid", *command.split()],
        cwd=tmp_path,
        env=bare,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status
    assert said in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("folder", "forbidden"), [("trainer", {"pvid", "pvid_codegen"}), ("codegen", {"pvid"})]
)
def test_python_imports_run_one_way(folder, forbidden):
    nodes = [
        node
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert "numpy" in modules
    assert not {module.split(".")[0] for module in modules} & forbidden


@pytest.mark.parametrize(
    ("folder", "forbidden"), [("firmware/library", r'include "(?!pvid)'), ("boards", r'include [<"]pvid')]
)
def test_the_library_knows_no_board_and_a_port_no_physics(folder, forbidden):
    # ESPHome's component is an application, and no port.
    paths = set((ROOT / folder).rglob("*.[ch]*")) - set((ROOT / "boards/esphome").rglob("*"))
    texts = [path.read_text(encoding="utf-8") for path in paths]
    assert len(texts) > 10
    assert not any(re.search(forbidden, text) for text in texts)
