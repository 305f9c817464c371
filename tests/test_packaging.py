import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder

import ruinsym as rs

ROOT = Path(__file__).parents[1]


def python(code, folder):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=True
    ).stdout


def test_the_conda_environment_lists_the_same_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    wanted = {f"python{project['requires-python']}", "pip", *project["dependencies"], *extras}
    assert set(environment["dependencies"]) == wanted
    assert environment["channels"][0] == "conda-forge"


def test_the_wheel_finds_its_notebooks_and_numbers(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    assert wheel.endswith("py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    code = "from ruinsym.reproduce.texts import *; print(notebook_folder(), len(printed_numbers('barriers')))"
    assert python(code, tmp_path).strip() == f"{tmp_path.resolve() / 'ruinsym/notebooks'} 1116"
    for notebook in (ROOT / "notebooks").glob("**/[0-9]*.ipynb"):
        assert (tmp_path / "ruinsym" / notebook.relative_to(ROOT)).read_bytes() == notebook.read_bytes()
    assert (tmp_path / "ruinsym/reproduce/index.html").is_file()


def test_importing_loads_no_heavy_package(tmp_path):
    code = "import sys, ruinsym; print({'sympy', 'matplotlib', 'scipy.stats'} & sys.modules.keys())"
    assert python(code, tmp_path).strip() == "set()"


@pytest.mark.parametrize("page", ["README.md", "docs/reference.md"])
def test_the_examples_in_the_docs_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    plt.switch_backend("agg")
    exec("\n".join(examples), {})
    plt.close("all")


def test_the_reference_names_the_whole_public_surface():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = [
        name for module in (rs, rs.classic, rs.symbolic, rs.plots, rs.reproduce) for name in module.__all__
    ]
    assert [name for name in names if not re.search(rf"`{name}\b", reference)] == []


def test_imports_run_one_way():
    layers = "checks display|numerics|claims|models strategies|ruin|"
    layers += "dividends simulation symbolic|classic plots|reproduce"
    height = {name: index for index, layer in enumerate(layers.split("|")) for name in layer.split()}
    for path in (ROOT / "ruinsym").rglob("*.py"):
        if not (own := path.relative_to(ROOT / "ruinsym").parts[0].removesuffix(".py")).startswith("_"):
            used = set(re.findall(r"from ruinsym\.(\w+)", path.read_text(encoding="utf-8")))
            assert all(height[name] <= height[own] for name in used), path
