# SPDX-License-Identifier: GPL-3.0-or-later
"""`cmake --install` under an odd prefix. `./run installs` tries the installs that need a build."""

import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
import yaml
from gnuradio import gr, mash
from gnuradio.mash import check_install
from grc_support import ROOT

# Unlike ours, this interpreter knows nothing of .venv.
SYSTEM_PYTHON = os.path.realpath(sys.executable)


def run(*command, **variables):
    environment = {**os.environ, **variables}
    return subprocess.run(command, cwd="/", env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    if not (ROOT / "build/cmake_install.cmake").exists():
        pytest.skip("needs the build folder of ./run")
    folder = tmp_path_factory.mktemp("install") / "a prefix"
    # Naming the component keeps the manifest of the install in .venv.
    result = run(
        "cmake", "--install", ROOT / "build", "--prefix", folder, "--component=Unspecified"
    )
    assert result.returncode == 0, result.stderr
    return folder


def package_in(prefix):
    return next(prefix.glob("lib/python3*/*-packages/gnuradio/mash"))


def test_an_app_finds_the_module_under_its_own_prefix(prefix):
    result = run(prefix / "bin/keygen_mash.py", "--version")
    assert f"({package_in(prefix)})" in result.stdout, result.stderr


def test_the_advice_of_an_install_mends_what_it_reports(prefix):
    check = package_in(prefix) / "check_install.py"
    advice = run(SYSTEM_PYTHON, "-I", check, GRC_BLOCKS_PATH="")
    exports = re.findall("export .*", advice.stdout)
    assert advice.returncode == 1 and len(exports) == 2, advice.stdout + advice.stderr
    script = "\n".join([*exports, '"$0" -m gnuradio.mash.check_install'])
    result = run("sh", "-c", script, SYSTEM_PYTHON)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.slow
def test_a_cpp_program_builds_against_the_install(prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.18)\n"
        "project(user C CXX)\n"
        f"find_package(gnuradio-mash {mash.__version__} REQUIRED)\n"
        "add_executable(user user.cc)\n"
        "target_link_libraries(user gnuradio::gnuradio-mash)\n"
    )
    (tmp_path / "user.cc").write_text(
        "#include <gnuradio/mash/channel.h>\n"
        "int main() { return gr::mash::channel::make({})->output_signature()->min_streams(); }\n"
    )
    configure = ("-S", tmp_path, "-B", tmp_path, "-GNinja", f"-DCMAKE_PREFIX_PATH={prefix}")
    for step in (configure, ("--build", tmp_path)):
        result = run("cmake", *step)
        assert result.returncode == 0, result.stdout + result.stderr
    assert run(tmp_path / "user").returncode == 4  # antennas


@pytest.mark.parametrize(
    ("damage", "cause", "remedy"),
    [
        ("library", "libgnuradio-mash.so", "Rebuild it"),
        ("python", "No module named", "another Python (mash_python.other.so)"),
    ],
)
def test_a_failed_import_gives_the_cause_and_a_remedy(prefix, tmp_path, damage, cause, remedy):
    package = shutil.copytree(package_in(prefix), tmp_path / "a/b/c/gnuradio/mash")
    if damage == "python":
        next(package.glob("mash_python*.so")).rename(package / "mash_python.other.so")
    result = run(SYSTEM_PYTHON, "-c", "import gnuradio.mash", PYTHONPATH=str(package.parents[1]))
    if damage == "library" and result.returncode == 0:
        pytest.skip("another libgnuradio-mash is installed on the system")
    last_error = result.stderr.split("direct cause")[1]
    assert cause in last_error and remedy in last_error


def test_missing_libraries_are_named_as_their_installer_knows_them(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zmq", None)
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    assert check_install._libraries_problem().endswith("apt-get install python3-zmq")
    (tmp_path / "conda-meta").mkdir()
    assert check_install._libraries_problem().endswith("conda install -c conda-forge pyzmq")


@pytest.mark.parametrize(
    ("purpose", "module", "package"),
    [
        ("the two-way link", "dissononce", "python3-dissononce"),
        ("the monitor", "prometheus_client", "python3-prometheus-client"),
    ],
)
def test_some_libraries_are_advised_and_not_required(
    tmp_path, monkeypatch, capsys, purpose, module, package
):
    assert check_install._optional_note(purpose) is None
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setattr(check_install, "_companion_problem", lambda: None)
    assert check_install.main() == 0
    assert f"apt-get install {package}\n" in capsys.readouterr().out
    (tmp_path / "conda-meta").mkdir()
    assert check_install._optional_note(purpose).endswith(f"-m pip install {module}")


def test_the_package_imports_without_the_two_way_links_libraries():
    script = (
        "import sys; sys.modules.update(dissononce=None, pyroute2=None, cryptography=None)\n"
        "from gnuradio.mash import link; from gnuradio.mash.packets import ports"
    )
    result = run(sys.executable, "-c", script)
    assert result.returncode == 0, result.stderr


def test_companion_searches_gnu_radios_prefix_where_no_setting_names_it(monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    monkeypatch.setattr(gr, "prefs", lambda: SimpleNamespace(get_string=lambda *given: given[2]))
    assert "will not find" in check_install._companion_problem()
    monkeypatch.setattr(gr, "prefix", lambda: sys.prefix)
    assert check_install._companion_problem() is None


def test_the_conda_package_is_made_for_the_very_gnu_radio_of_the_environment(tmp_path):
    variables = {"CONDA_PREFIX": str(tmp_path), "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = run(ROOT / "conda/package", **variables)
    assert result.returncode == 1 and "activate the conda environment" in result.stderr
    (tmp_path / "conda-meta").mkdir()
    (tmp_path / "conda-meta/gnuradio-core-3.10.12.0-py312h47da566_12.json").touch()
    (tmp_path / "rattler-build").symlink_to(shutil.which("echo"))
    words = run(ROOT / "conda/package", **variables).stdout
    assert "--variant gnuradio_core=3.10.12.0 py312h47da566_12 --output-dir" in words


def test_the_version_is_the_same_everywhere():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == mash.__version__
    assert f'\nversion = "{mash.__version__}"' in (ROOT / "pyproject.toml").read_text()
    recipe = yaml.safe_load((ROOT / "conda/recipe.yaml").read_text())
    assert recipe["package"]["version"] == mash.__version__
