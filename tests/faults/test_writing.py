"""A write that fails changes nothing, and says so once."""

import errno
import itertools
import os
import stat
from pathlib import Path

import pytest

import jaxfish
from jaxfish.io.output import staged
from tests.faults.processes import command, contents


def fail_moves(monkeypatch, numbers, error):
    """Make the moves with these numbers raise `error`, as a locked file does."""
    count = itertools.count()
    replace = Path.replace

    def failing(source, destination):
        if next(count) in numbers:
            raise error
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", failing)


def write_results(folder, text, names="abc"):
    with staged(folder) as scratch:
        for name in names:
            (scratch / f"{name}.csv").write_text(text)


LOCKED = PermissionError(errno.EACCES, "Permission denied")


@pytest.mark.parametrize("error", [LOCKED, OSError(errno.ENOSPC, ""), KeyboardInterrupt()])
@pytest.mark.parametrize("move", range(5))
def test_any_failed_move_is_rolled_back(tmp_path, monkeypatch, move, error):
    write_results(tmp_path, "earlier", names="bcd")
    before = contents(tmp_path)
    fail_moves(monkeypatch, [move], error)
    with pytest.raises(jaxfish.InputError if isinstance(error, OSError) else KeyboardInterrupt):
        write_results(tmp_path, "new")
    assert contents(tmp_path) == before


def test_a_locked_file_is_named(tmp_path, monkeypatch):
    write_results(tmp_path, "earlier")
    fail_moves(monkeypatch, [1], LOCKED)
    with pytest.raises(jaxfish.InputError, match=r"Cannot replace .*b\.csv: .*Close the file"):
        write_results(tmp_path, "new")


def test_earlier_files_outlive_a_failed_rollback(tmp_path, monkeypatch):
    write_results(tmp_path, "earlier")
    fail_moves(monkeypatch, range(2, 99), LOCKED)
    with pytest.raises(jaxfish.InputError, match=r"Restore the earlier ones from .*\.writing-"):
        write_results(tmp_path, "new")
    assert [path.read_text() for path in tmp_path.rglob("*.csv")] == ["earlier"] * 3


def test_a_folder_in_the_way_is_kept(tmp_path):
    write_results(tmp_path, "earlier", names="a")
    write_results(tmp_path / "b.csv", "the user's")
    before = contents(tmp_path)
    with pytest.raises(jaxfish.InputError, match=r"b\.csv is a folder"):
        write_results(tmp_path, "new")
    assert contents(tmp_path) == before


def test_a_fishery_is_replaced_whole_or_not_at_all(biscay, tmp_path, monkeypatch):
    jaxfish.save_fishery(biscay, tmp_path / "saved")
    before = contents(tmp_path / "saved")
    smaller = jaxfish.read_fishery("mesh-trial")
    with monkeypatch.context() as patch:
        fail_moves(patch, [len(before) + 1], LOCKED)
        with pytest.raises(jaxfish.InputError, match="Nothing was changed"):
            jaxfish.save_fishery(smaller, tmp_path / "saved", force=True)
    assert contents(tmp_path / "saved") == before
    jaxfish.save_fishery(smaller, tmp_path / "saved", force=True)
    jaxfish.save_fishery(smaller, tmp_path / "fresh")
    assert contents(tmp_path / "saved") == contents(tmp_path / "fresh")


def test_results_are_made_with_ordinary_permissions(tmp_path):
    def mode(path):
        return stat.S_IMODE(path.stat().st_mode)

    ordinary = tmp_path / "ordinary"
    ordinary.mkdir()
    (ordinary / "a.csv").touch()
    with staged(tmp_path) as scratch:
        (scratch / "a.csv").touch()
        # On Windows a file inherits its rights from the folders in which it is made.
        folders = [path for path in tmp_path.rglob("*") if path.is_dir()]
        assert {mode(path) for path in folders} == {mode(ordinary)}
    assert mode(tmp_path / "a.csv") == mode(ordinary / "a.csv")


def is_one_error(done, words):
    lines = done.stderr.splitlines()
    return done.returncode == 2 and len(lines) == 1 and words in lines[0]


@pytest.mark.parametrize(
    ("name", "limit_bytes"), [("fishery", 20), ("fishery.xlsx", 20), ("fishery.xlsx", 4000)]
)
def test_import_onto_a_full_disk(tmp_path, name, limit_bytes):
    lengths = tmp_path / "cod.csv"
    rows = [f"{length},{length % 7 + 1}" for length in range(200, 300, 10)]
    lengths.write_text("\n".join(["length_mm,landings", *rows]))
    before = contents(tmp_path)
    setup = f"""
import resource
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit_bytes}, {limit_bytes}))
"""
    arguments = ["import", lengths, "--out", tmp_path / name]
    done = command(*arguments, setup=setup, variables={"TMPDIR": str(tmp_path)})
    assert is_one_error(done, "File too large"), done.stderr
    assert contents(tmp_path) == before


def test_a_path_that_the_system_refuses(cli, tmp_path):
    run = cli("example", "tutorial", tmp_path / ("long" * 100))
    assert run.code == 2
    assert "too long" in run.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no /dev/full.")
@pytest.mark.parametrize("argument", ["--help", "example"])
def test_full_standard_output(argument):
    with Path("/dev/full").open("w") as full:
        done = command(argument, stdout=full)
    assert is_one_error(done, "standard output: No space left"), done.stderr


@pytest.mark.parametrize("argument", ["--help", "example"])
def test_standard_output_that_nobody_reads(argument):
    reader, writer = os.pipe()
    os.close(reader)
    done = command(argument, stdout=writer)
    os.close(writer)
    assert is_one_error(done, "standard output: Broken pipe"), done.stderr


def test_closed_standard_output():
    done = command("example", preexec_fn=lambda: os.close(1))
    assert is_one_error(done, "Cannot write to standard output"), done.stderr


def test_closed_standard_error_keeps_messages_out_of_the_result():
    done = command("example", "unknown", preexec_fn=lambda: os.close(2))
    assert (done.returncode, done.stdout) == (2, "")
