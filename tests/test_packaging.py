"""What is installed is what is in the folders."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
FOLDERS = sorted(path.parent for path in ROOT.glob("*/__init__.py"))


def test_every_folder_is_a_package():
    assert SETUPTOOLS["package-dir"] == {f"contactfilter.{folder.name}": folder.name for folder in FOLDERS}
    assert "packages" not in SETUPTOOLS, "With a list, setuptools no longer looks for subfolders."


def test_every_file_beside_the_code_is_package_data():
    files = {path for folder in FOLDERS for path in folder.rglob("*") if path.is_file()}
    files = {path for path in files if "__pycache__" not in path.parts and not path.name.startswith(".")}
    packages = [path.parent for path in files if path.name == "__init__.py"]
    patterns = SETUPTOOLS["package-data"]["*"]
    data = {path for package in packages for pattern in patterns for path in package.glob(pattern)}
    assert {path for path in files - data if path.suffix != ".py"} == set()
