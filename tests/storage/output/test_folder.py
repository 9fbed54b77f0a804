"""An output folder loses nothing that Thiele did not write, and is called complete only if it is."""

import errno
import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from models.errors import InputError, RunError
from storage.output import folder, published_files
from storage.output.disk import DiskDirectory
from storage.output.published_files import Export, published_names
from storage.reports import workbook
from support.files import needs_links, publish, snapshot


def total(out):
    assert json.loads((out / "summary.json").read_text())["value"]["total"] == folder.open_results(out)["total"]
    return folder.open_results(out)["total"].item()


def unreachable():
    raise AssertionError("the folder should have been refused before any work")


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize("name", [*published_names(), "results.zarr/notes.txt", ".manifest.json", ".lock"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_users_file_under_one_of_our_names_is_named_and_kept(tmp_path, name, overwrite):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="Thiele did not write this"):
        publish(tmp_path, overwrite=overwrite, compute=unreachable)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("name", ["results.xlsx", "summary.json", "results.zarr/value/notes.txt"])
def test_what_a_user_saves_among_our_results_outlasts_overwrite(out, name):
    (out / name).write_text("mine")
    before = snapshot(out)
    with pytest.raises(InputError, match=f"{Path(name).name}: Thiele did not write this, or it has been changed"):
        publish(out, 2.0, overwrite=True, compute=unreachable)
    assert snapshot(out) == before


def test_a_file_saved_while_the_run_computes_is_kept(out):
    with pytest.raises(InputError, match="Thiele did not write this"):
        publish(out, 2.0, overwrite=True, compute=lambda: (out / "results.xlsx").write_text("mine"))
    assert ((out / "results.xlsx").read_text(), total(out)) == ("mine", 1)


@pytest.mark.parametrize("name", ["results.xlsx", "results.zarr"])
def test_our_own_file_is_not_replaced_if_it_is_an_input(out, name):
    with pytest.raises(InputError, match="is an input of this command"):
        publish(out, 2.0, overwrite=True, inputs=[out / ".." / "out" / name], compute=unreachable)
    with pytest.raises(InputError, match="or inside one"):
        publish(out / "results.zarr" / "inner", inputs=[out / "results.zarr"])


@needs_links
@pytest.mark.parametrize("name", [".unfinished", f".unfinished/{'1' * 12}", "results.zarr", "report.html", ".lock"])
def test_a_link_is_never_followed(tmp_path, name):
    (theirs := tmp_path / "theirs" / ("a" * 64) / "blocks").mkdir(parents=True)
    (theirs / "notes.txt").write_text("mine")
    (link := tmp_path / "out" / name).parent.mkdir(parents=True)
    link.symlink_to(theirs / "notes.txt" if name in ("report.html", ".lock") else tmp_path / "theirs")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="Thiele did not write this"):
        publish(tmp_path / "out", overwrite=True)
    assert before.items() <= snapshot(tmp_path).items()


def test_only_work_folders_are_removed_from_the_unfinished_folder(tmp_path):
    for name in ("drafts/a.txt", f"{'b' * 12}/a.txt", f"{'c' * 64}/blocks/1"):
        (tmp_path / ".unfinished" / name).parent.mkdir(parents=True)
        (tmp_path / ".unfinished" / name).touch()
    publish(tmp_path, overwrite=True)
    assert {path.name for path in (tmp_path / ".unfinished").iterdir()} == {"drafts", "b" * 12}


def cut_short(path):
    path.write_bytes(path.read_bytes()[:9])


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("summary.json", lambda path: path.write_bytes(b"")),
        ("summary.json", cut_short),
        ("results.xlsx", Path.unlink),
        ("report.html", lambda path: path.write_bytes(b"")),
    ],
)
def test_a_lost_file_makes_the_folder_incomplete_and_is_restored_without_computing(out, name, damage):
    whole = snapshot(out)
    damage(out / name)
    assert folder.finished(out) is None
    assert not publish(out)
    assert (snapshot(out), bool(folder.finished(out))) == (whole, True)


def test_an_empty_summary_is_no_finished_result(out):
    (out / "summary.json").write_bytes(b"")
    with pytest.raises(InputError, match="no finished results"):
        folder.open_results(out)


def test_a_lost_store_is_computed_again(out):
    shutil.rmtree(out / "results.zarr")
    assert (publish(out), total(out)) == (True, 1)


def test_a_folder_without_a_manifest_is_recognised_file_by_file(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_POLICIES", 0)
    publish(tmp_path)
    (tmp_path / ".manifest.json").unlink()
    for name in ("report.html", "results.xlsx", "policy_values.parquet", "summary.json"):
        ours = (tmp_path / name).read_bytes()
        (tmp_path / name).write_text("{}")
        with pytest.raises(InputError, match=f"{name}: Thiele did not write this"):
            publish(tmp_path, 2.0, overwrite=True)
        (tmp_path / name).write_bytes(ours)
    monkeypatch.undo()
    publish(tmp_path, 2.0, overwrite=True)
    assert (total(tmp_path), (tmp_path / "policy_values.parquet").exists()) == (2, False)


def test_a_released_folder_can_be_replaced(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "frozen/format-1.zip", tmp_path)
    with pytest.raises(InputError, match="different run"):
        publish(tmp_path)
    publish(tmp_path, overwrite=True)
    assert total(tmp_path) == 1


def test_one_entry_publishes_a_further_file_and_a_later_run_clears_it(tmp_path, monkeypatch):
    extra = Export(("extra.csv",), lambda _, results, to: (to / "extra.csv").write_text(str(results["total"].item())))
    with monkeypatch.context() as patch:
        patch.setattr(published_files, "EXPORTS", (*published_files.EXPORTS, extra))
        publish(tmp_path)
    assert (tmp_path / "extra.csv").read_text() == "1.0"
    publish(tmp_path, 2.0, overwrite=True)
    assert not (tmp_path / "extra.csv").exists()


def open_in_excel(monkeypatch):
    """Refuse to rename the workbook, as Windows does while a program has it open."""

    def rename(path, target, original=Path.rename):
        if path.name == "results.xlsx" and ".unfinished" not in path.parts:
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return original(path, target)

    monkeypatch.setattr(Path, "rename", rename)


def test_an_open_workbook_is_named_before_any_work(out, monkeypatch):
    open_in_excel(monkeypatch)
    with pytest.raises(RunError, match=r"results.xlsx: cannot be replaced .* Excel"):
        publish(out, 2.0, overwrite=True, compute=unreachable)


def test_a_workbook_that_is_opened_during_the_run_leaves_the_earlier_results_whole(out, monkeypatch):
    before = snapshot(out)
    with pytest.raises(RunError, match="Excel"):
        publish(out, 2.0, overwrite=True, compute=lambda: open_in_excel(monkeypatch))
    assert snapshot(out) == before


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses to rename an open file")
def test_a_workbook_that_is_really_open(out):
    with (out / "results.xlsx").open("rb"), pytest.raises(RunError, match="Excel"):
        publish(out, 2.0, overwrite=True, compute=unreachable)


def test_a_swap_that_is_cut_off_at_any_point_is_finished_by_the_same_command(out, tmp_path, monkeypatch):
    copies = []

    def move(self, source, target, original=DiskDirectory._move):
        original(self, source, target)
        if source != target:  # the folder as a kill would leave it
            copies.append(shutil.copytree(out, tmp_path / str(len(copies)), ignore=shutil.ignore_patterns(".lock")))

    with monkeypatch.context() as patch:
        patch.setattr(DiskDirectory, "_move", move)
        publish(out, 2.0, overwrite=True)
    assert len(copies) == 8
    for copy in copies:
        assert folder.finished(copy) is None
        publish(copy, 2.0)
        assert total(copy) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("name", ["a::b", "q3::/x", os.fsdecode(b"M\xe4rz"), "[q3]*", "~nobody-at-all"])
def test_any_name_that_the_disk_takes_can_be_the_folder(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workbook, "MOST_POLICIES", 0)
    assert (publish(Path(name)), publish(Path(name)), total(Path(name))) == (True, False, 1)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    publish(Path("~/results"))
    assert total(tmp_path / "results") == folder.open_results(Path("~/results"))["total"] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limit of 4,096 characters")
def test_a_path_that_leaves_no_room_for_the_store_is_refused_before_any_work(tmp_path):
    deep = Path(f"{tmp_path}{('/' + 'd' * 199) * 21}"[:4000])
    with pytest.raises(InputError, match="shorter path"):
        publish(deep, compute=unreachable)


@pytest.mark.parametrize("name", ["theirs", "theirs/new/inner", "theirs/../theirs"])
def test_a_command_that_fails_with_nothing_written_removes_only_the_folders_that_it_made(tmp_path, name):
    def fail():
        raise InputError("it cannot be fitted")

    (tmp_path / "theirs").mkdir()
    with pytest.raises(InputError, match="cannot be fitted"):
        publish(tmp_path / name, compute=fail)
    assert [path for path in tmp_path.rglob("*") if path.is_dir()] == [tmp_path / "theirs"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda out: (out / "results.zarr/value/c/0").unlink(),
        lambda out: shutil.rmtree(out / "results.zarr/value"),
        lambda out: (out / "summary.json").write_bytes(bytes(40)),
    ],
    ids=["chunk", "variable", "summary"],
)
def test_a_folder_whose_store_or_summary_is_damaged_is_not_finished(out, damage):
    damage(out)
    assert folder.finished(out) is None


def test_a_folder_whose_workbook_a_user_has_edited_is_still_finished(out):
    (out / "results.xlsx").write_text("mine")
    assert folder.finished(out)
