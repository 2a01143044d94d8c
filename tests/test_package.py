import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import napari_morphdiam as md
from scripts import reference

ROOT = Path(__file__).parents[1]


def test_every_public_name_resolves():
    assert all(getattr(md, name) is not None for name in md.__all__)


def test_the_command_starts_without_the_heavy_libraries():
    program = (
        "import sys; from napari_morphdiam.cli import main; main(['--help']);"
        "heavy = 'napari qtpy PyQt5 PyQt6 pandas scipy pint statsmodels numba sklearn'.split();"
        "print(sorted(set(heavy) & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("[]\n")


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    sources = {
        path.relative_to(ROOT / "src").as_posix()
        for path in (ROOT / "src").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert sources <= set(zipfile.ZipFile(wheel).namelist())


@pytest.mark.parametrize(
    ("system", "machine", "darwin", "expected"),
    [
        ("linux", "x86_64", None, {"neuron", "pymoose", "arbor"}),
        ("linux", "aarch64", None, {"neuron"}),
        ("win32", "AMD64", None, {"pymoose"}),
        ("win32", "ARM64", None, set()),
        ("darwin", "x86_64", "24.1.0", {"neuron"}),
        ("darwin", "arm64", "22.6.0", {"neuron"}),
        ("darwin", "arm64", "23.0.0", {"neuron", "pymoose", "arbor"}),
    ],
)
def test_a_simulator_is_asked_for_only_where_it_has_a_wheel(system, machine, darwin, expected):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    there = {
        "sys_platform": system,
        "platform_machine": machine,
        "platform_version": f"Darwin Kernel Version {darwin}: Mon" if darwin else "#1 SMP",
        "python_version": "3.13",
    }
    wanted = [Requirement(r) for extra in project["optional-dependencies"].values() for r in extra]
    names = {r.name for r in wanted if not r.marker or r.marker.evaluate(there)}
    assert names & {"neuron", "pymoose", "arbor"} == expected


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_the_examples_run(example, tmp_path):
    done = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "MOhm" in done.stdout


def test_the_reference_pages_are_those_that_the_code_writes():
    for path, text in reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run `make reference`"
