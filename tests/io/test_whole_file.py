"""A write that fails names its file, and costs nothing that was there."""

import os
import re
from pathlib import Path

import pytest

import duoboost_hil
import duoboost_host
from duoboost_io.errors import UserError
from duoboost_io.whole_file import open_growing, open_whole, write_whole
from tests.full_disk import files_limited_to


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "mine.csv").write_text("earlier")
    return path


def test_a_full_disk_or_ctrl_c_leaves_the_earlier_file_and_no_draft(path):
    with pytest.raises(UserError, match=r"mine\.csv: File too large"), files_limited_to(10):
        write_whole(path, "x" * 11)
    with pytest.raises(KeyboardInterrupt), open_whole(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(path.parent.iterdir())) == ("earlier", [path])


def test_a_link_stays_a_link_and_a_file_keeps_its_permissions(path):
    path.chmod(0o600)
    (link := path.with_name("link.csv")).symlink_to(path)
    write_whole(link, "later")
    assert link.is_symlink() and (path.read_text(), path.stat().st_mode & 0o777) == ("later", 0o600)


def test_a_device_and_the_longest_name_are_written(tmp_path):
    write_whole(Path(os.devnull), "x")
    assert Path(os.devnull).is_char_device()
    write_whole(path := tmp_path / ("n" * 255), "x")
    assert path.read_text() == "x"


def test_a_log_keeps_its_start_and_its_error_names_it(path):
    with pytest.raises(OSError) as caught, files_limited_to(10), open_growing(path) as file:
        file.write("0123456789abc")
    assert (str(caught.value.filename), path.read_text()) == (str(path), "0123456789")


def test_the_tools_write_the_users_files_in_no_other_way():
    """The exceptions write to a build's or a process's own folder, or to a board."""
    plain = re.compile(r'\.write_(text|bytes)\(|\bopen\((.*, )?"wb?"')
    folders = (Path(package.__file__).parent for package in (duoboost_hil, duoboost_host))
    sources = (source for folder in folders for source in folder.rglob("*.py"))
    found = {source.stem for source in sources if plain.search(source.read_text("utf-8"))}
    own_folder = {"native_slow_loop", "compiler", "controller_file", "holders", "tables"}
    assert found <= {"whole_file", "changeover", "repl", "uf2"} | own_folder
