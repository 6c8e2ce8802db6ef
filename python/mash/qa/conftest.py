# SPDX-License-Identifier: GPL-3.0-or-later
"""Fixtures for every test module."""

import pytest
from gnuradio import mash

pytest.register_assert_rewrite("grc_support", "radio_support")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """With --dist=loadgroup, each file has one worker, and all labs share one.

    A radio's receiver runs in real time, and sheds work beside a second one on two cores.
    """
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            group = "lab" if "lab" in item.fixturenames else item.path.stem
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture
def apps(tmp_path, monkeypatch, capfd):
    """An apps_support.Apps, in a folder that holds link.key."""
    from apps_support import Apps

    return Apps(tmp_path, monkeypatch, capfd)


@pytest.fixture
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lab(tmp_path):
    """A radio_support.Lab, with link.key in its folder."""
    from radio_support import open_lab

    mash.key.from_seed(1).save(tmp_path / "link.key")
    with open_lab(tmp_path) as opened:
        yield opened


@pytest.fixture
def report(capsys):
    """Shows a figure that a passing test has measured."""

    def show(text):
        with capsys.disabled():
            print(f"\n{text}")

    return show


@pytest.fixture(params=mash.vector_paths())
def vector_path(request):
    """Runs a test once on each vector path that this machine has."""
    mash.set_vector_path(request.param)
    yield request.param
    mash.set_vector_path(mash.vector_paths()[-1])
