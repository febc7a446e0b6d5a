import errno
import os
import shutil
import stat
import sys
from pathlib import Path

import pandas as pd
import pytest

import projection as pj
from projection.io.staging import staged, staged_files, write_whole
from projection.io.write import write_csv

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="modes and limits are those of Unix")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("existing", [True, False])
def test_a_file_that_cannot_be_written_whole_leaves_what_was_there(tmp_path, existing):
    import resource

    model, path = pj.load_model(Path(__file__).parent / "transition_model_format_1.json"), tmp_path / "kept"
    if existing:
        path.write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for write in (lambda: pj.save_model(model, path), lambda: write_csv(pd.DataFrame({"x": range(99)}), path)):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            with pytest.raises(OSError, match="kept"):
                write()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"] * existing


def test_a_replaced_file_keeps_its_mode_and_the_links_to_it(tmp_path):
    (tmp_path / "file").touch(0o600)
    (tmp_path / "link").symlink_to("file")
    write_whole(tmp_path / "link", b"new")
    assert (tmp_path / "file").read_bytes() == b"new" and mode(tmp_path / "file") == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_whole(tmp_path / "pipe", b"rows")
    assert os.read(reader, 9) == b"rows"
    os.close(reader)


@pytest.mark.parametrize("wanted", [0o2770, 0o700])
def test_a_folder_keeps_its_permissions(tmp_path, wanted):
    folder = tmp_path / "study"
    folder.mkdir()
    folder.chmod(wanted)
    pj.init(folder, example_name="us")
    assert mode(folder) == wanted
    (folder / "inputs").chmod(0o750)
    with staged(folder, lambda _: None) as new:
        (new / "inputs").mkdir()
    assert (mode(folder), mode(folder / "inputs")) == (wanted, 0o750)


@pytest.mark.parametrize("size", [100, 20_000])
def test_a_full_disk_names_the_output_folder(province, tmp_path, size):
    """The smaller size stops the copy of an input, and the larger the results."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            pj.run(province, tmp_path / "out", report=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(tmp_path / "out"))
    assert not any(tmp_path.iterdir())


def test_an_input_that_cannot_be_copied_is_still_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"), staged(tmp_path / "out", lambda _: None) as new:
        shutil.copyfile(tmp_path / "absent", new / "copy")


@pytest.mark.parametrize("locked", ["first", "middle", "last", None])
def test_files_are_replaced_all_together_or_not_at_all(tmp_path, lock, locked):
    def contents():
        return {file.name: (file.read_text(), mode(file)) for file in tmp_path.iterdir()}

    def write():
        with staged_files() as new:
            for name in ("added", "first", "middle", "last"):
                new(tmp_path / name).write_text("new")

    for name in ("first", "middle", "last"):
        (tmp_path / name).touch(0o600)
        (tmp_path / name).write_text(name)
    before = contents()
    if locked:
        lock(tmp_path / locked)
        with pytest.raises(PermissionError) as caught:
            write()
        assert caught.value.filename == str(tmp_path / locked) and contents() == before
    else:
        write()
        assert [text for text, _ in contents().values()] == ["new"] * 4


@pytest.fixture
def lock(monkeypatch):
    """Make a file impossible to replace, as it is on Windows while another program has it open."""
    replace = Path.replace

    def hold(locked):
        def refusing(source, target):
            if locked in (source, target):
                raise PermissionError(13, "Access is denied", str(source), None, str(target))
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", refusing)

    return hold


def test_a_locked_workbook_leaves_the_whole_earlier_report(tmp_path, lock):
    def contents():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    results = pj.run(pj.example("us"), paths=0, changes={"mortality": {"backtest": False}, "scenarios": None})
    for name in ("report.html", "report.docx", "results.xlsx"):
        (tmp_path / name).write_text("earlier")
    before = contents()
    lock(tmp_path / "results.xlsx")
    with pytest.raises(PermissionError, match=r"results\.xlsx"):
        pj.write_report(results, tmp_path, workers=1)
    assert contents() == before
