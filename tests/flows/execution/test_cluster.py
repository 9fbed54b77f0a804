"""A Dask scheduler with workers of its own, and an S3 server, all on loopback."""

import json
import os
import shutil
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import s3fs
from distributed import Client

import thiele
from flows.execution import executors
from flows.progress import Watcher
from flows.publishing import carry_out
from flows.run import computation
from flows.session import Options
from flows.sweep.flow import sweep
from kernels import jit
from storage.output import s3
from storage.output.filesystems import directory_at
from storage.output.sweep_store import SweepStore
from storage.readers.config.sweep_file import read_sweep
from support import write_run
from support.books import HEDGED, assert_same_figures, varied
from support.contracts import DYNAMIC_LAPSE, HULL_WHITE, contract_text, write_own
from support.files import publish
from support.processes import dask_worker, free_port, listening, running, scheduler_with_workers, wait_until
from support.sweeps import assert_holds, write_sweep

pytestmark = pytest.mark.slow


class Once(Watcher):
    """Does something after the third block."""

    def __init__(self, act):
        self._act, self._blocks = act, 0

    def advance(self, work):
        self._blocks += work > 0
        if work and self._blocks == 3:
            self._act()


def killing(role):
    """Ends one of the Dask processes that this test has started."""
    return Once(next(p for p in psutil.Process().children() if p.cmdline()[2:4] == ["dask", role]).kill)


def test_a_cluster_that_shares_no_files_loses_a_worker_and_then_its_scheduler(tmp_path):
    path = write_run(tmp_path / "inputs", varied(10), **HEDGED)
    run, alone = thiele.read_run(path), thiele.run(path)
    shutil.rmtree(tmp_path / "inputs")
    with scheduler_with_workers(tmp_path) as address:
        options, worker, scheduler = Options(scheduler=address), killing("worker"), killing("scheduler")
        assert_same_figures(carry_out(computation(run), None, options, worker), alone)
        with pytest.raises(thiele.RunError, match="scheduler has gone"):
            carry_out(computation(run), tmp_path / "out", options, scheduler)
    assert_same_figures(thiele.run(run, tmp_path / "out"), alone)


def test_a_frozen_scheduler_is_named_and_the_run_then_resumes(tmp_path, monkeypatch):
    run = thiele.read_run(write_run(tmp_path, varied(10), simulation={"paths": 40_000}, hedging={}))
    with scheduler_with_workers(tmp_path, workers=1) as address:
        scheduler = next(p for p in psutil.Process().children(True)[::-1] if p.cmdline()[2:4] == ["dask", "scheduler"])

        def freeze():
            monkeypatch.setattr(executors, "BUSY_SECONDS", 3)
            scheduler.suspend()

        with pytest.raises(thiele.RunError, match="scheduler has not answered for 3 seconds"):
            carry_out(computation(run), tmp_path / "out", Options(scheduler=address), Once(freeze))
        monkeypatch.undo()
        scheduler.resume()
        assert list(tmp_path.glob("out/.unfinished/*/blocks/*"))
        assert_same_figures(thiele.run(run, tmp_path / "out", scheduler=address), thiele.run(run))


def test_workers_with_neither_a_contracts_files_nor_its_machine_code_give_the_same_bits(tmp_path):
    step = "policy.receive(self.premium(policy.account) * now.happens(0.3)); policy.grow(1.2); policy.die(0)\n"
    step += "policy.mature(maximum(policy.account, 5 * now.annuity()))"
    sections = {"rates": HULL_WHITE, "lapse": DYNAMIC_LAPSE, "simulation": HEDGED["simulation"], "solvency": {}}
    rows, product = [{"term": 2}, {"term": 3}], {"premium": "premium.csv"}
    path = write_own(tmp_path / "inputs", contract_text(step, "premium: Table"), rows, product, **sections)
    path.with_name("premium.csv").write_text("account,premium\n0,5\n100,2\n")
    run = thiele.read_run(path)
    alone = thiele.run(run, workers=1)
    shutil.rmtree(path.parent)
    caches, kernels = [tmp_path / "one", tmp_path / "other"], Path(jit._CACHE_FOLDER)
    with ExitStack() as stack:
        address = stack.enter_context(scheduler_with_workers(tmp_path, workers=0))
        for cache in caches:
            shutil.copytree(kernels, cache / kernels.name)  # Thiele's own, which would take minutes to compile
            stack.enter_context(dask_worker(address, cache, os.environ | {"NUMBA_CACHE_DIR": str(cache)}))
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        assert_same_figures(thiele.run(run, scheduler=address), alone)
    assert all(any(cache.glob("steps/*")) for cache in caches)


def relaying(monkeypatch):
    """What this process writes of a sweep."""
    calls = []
    for name in ("keep", "fill"):
        write = getattr(SweepStore, name)
        monkeypatch.setattr(
            SweepStore, name, lambda *given, name=name, write=write: calls.append(name) or write(*given)
        )
    return calls


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that leads each process to a different folder")
def test_a_sweep_on_workers_with_another_disk_outlasts_the_only_one_that_holds_the_book(tmp_path, monkeypatch):
    rates, relayed = [number / 1000 for number in range(12)], relaying(monkeypatch)
    path = write_sweep(tmp_path / "client", f"rates.flat = {rates}", hedging=None)
    monkeypatch.chdir(path.parent)
    with ExitStack() as stack:
        address = stack.enter_context(scheduler_with_workers(tmp_path, workers=0))
        first = stack.enter_context(dask_worker(address, tmp_path))

        def replace_the_worker():
            first.kill()
            stack.enter_context(dask_worker(address, tmp_path))

        with sweep(read_sweep(path, {}), Watcher()) as checked:
            carry_out(checked, Path("/proc/self/cwd/out"), Options(scheduler=address), Once(replace_the_worker))
    assert (relayed.count("keep"), "fill" in relayed, (tmp_path / "out").exists()) == (12, True, False)
    assert_holds(thiele.open_results("out"), path.parent, {"rates.flat": 0.011})


def test_a_worker_with_other_code_is_refused(tmp_path):
    for package in ("thiele", "flows", "storage", "models", "kernels"):
        shutil.copytree(Path(thiele.__file__).parents[1] / package, tmp_path / package)
    with (tmp_path / "models/time.py").open("a") as source:
        source.write("# another version\n")
    with (
        scheduler_with_workers(tmp_path.parent, workers=0) as address,
        dask_worker(address, cwd=tmp_path),
        pytest.raises(thiele.RunError, match="other code"),
    ):
        thiele.run(write_run(tmp_path / "run"), scheduler=address)


@pytest.fixture(scope="module")
def bucket():
    """Only our own server can be reached: no profile, proxy or instance metadata."""
    port = free_port()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "eu-west-1",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        with running(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port):
            wait_until(lambda: listening(port))
            files = directory_at(Path("s3://results/any")).root.fs
            files.mkdir("results", region_name="eu-west-1")
            yield files


def stop():
    raise KeyboardInterrupt


def test_a_run_into_a_bucket_resumes_refuses_and_overwrites(bucket, tmp_path, cli):
    path, out = write_run(tmp_path, varied(6), simulation={"paths": 9000}, hedging={}), "s3://results/2026/q3"
    with pytest.raises(KeyboardInterrupt):
        carry_out(computation(thiele.read_run(path)), Path(out), Options(1), Once(stop))
    with pytest.raises(thiele.InputError, match=f"{out}: holds no finished results"):
        thiele.open_results(out)
    ran = cli("run", path, "--out", out, "--no-track")
    assert (ran.status, "resuming" in ran.err, f"{out}/report.html" in ran.out) == (0, True, True), ran.err
    assert_same_figures(thiele.open_results(out), thiele.run(path))
    assert {Path(name).name for name in bucket.ls(out)} == {
        ".manifest.json",
        "results.zarr",
        "report.html",
        "results.xlsx",
        "cash_flows.parquet",
        "cash_flows.csv",
        "summary.json",
    }

    other = thiele.read_run(write_run(tmp_path))
    with pytest.raises(thiele.InputError, match="overwrite=True"):
        thiele.run(other, out)
    thiele.run(other, out, overwrite=True)
    assert "cost" not in thiele.open_results(out)
    bucket.rm(f"{out}/results.zarr/value/c/0")
    with pytest.raises(thiele.InputError, match="damaged"):
        thiele.open_results(out)


def test_workers_write_a_sweep_into_a_bucket(bucket, tmp_path, cli, monkeypatch):
    path, relayed = write_sweep(tmp_path, "rates.flat = [0.01, 0.03]", hedging=None), relaying(monkeypatch)
    ran = cli("sweep", path, "--out", "s3://results/sweep", "--no-track", "--workers", 2)
    assert (ran.status, relayed) == (0, []), ran.err
    assert_holds(thiele.open_results("s3://results/sweep"), tmp_path, {"rates.flat": 0.03})
    assert not bucket.find("results/sweep/.unfinished")


def test_the_client_writes_into_a_bucket_for_workers_that_have_no_keys(bucket, tmp_path, cli, monkeypatch):
    path, relayed = write_sweep(tmp_path, "rates.flat = [0.01, 0.03]", hedging=None), relaying(monkeypatch)
    keyless = {name: value for name, value in os.environ.items() if "ACCESS_KEY" not in name}
    with scheduler_with_workers(tmp_path, workers=0) as address, dask_worker(address, tmp_path, keyless):
        ran = cli("sweep", path, "--out", "s3://results/relayed", "--no-track", "--scheduler", address)
    assert (ran.status, relayed) == (0, ["keep", "keep", "fill"]), ran.err
    assert_holds(thiele.open_results("s3://results/relayed"), tmp_path, {"rates.flat": 0.03})


def test_a_folder_in_a_bucket_has_one_writer_until_its_lease_lapses(bucket, monkeypatch):
    monkeypatch.setattr(s3, "_RENEWAL_SECONDS", 0.2)
    monkeypatch.setattr(s3, "_LAPSE_SECONDS", 4)
    first, second = (directory_at(Path("s3://results/shared")) for _ in range(2))
    with first.locked(), pytest.raises(thiele.InputError, match="another run"), second.locked():
        pass
    bucket.pipe_file("results/shared/.lock", b"0" * 32)
    with second.locked():
        assert bucket.cat_file("results/shared/.lock") != b"0" * 32


def test_a_lapsed_lease_is_taken_over_whatever_the_server_says_of_the_condition(bucket, monkeypatch):
    def as_minio_does(error, *given, translate=s3fs.core.translate_boto_error, **named):
        getattr(error, "response", {}).get("Error", {}).pop("Condition", None)
        return translate(error, *given, **named)

    monkeypatch.setattr(s3fs.core, "translate_boto_error", as_minio_does)
    monkeypatch.setattr(s3, "_LAPSE_SECONDS", 1)
    bucket.pipe_file("results/minio/.lock", b"0" * 32)
    with pytest.raises(OSError, match="pre-conditions") as refusal:
        bucket.pipe_file("results/minio/.lock", b"", mode="create")
    assert not isinstance(refusal.value, FileExistsError)
    with directory_at(Path("s3://results/minio")).locked():
        assert bucket.cat_file("results/minio/.lock") != b"0" * 32


@pytest.mark.parametrize("protected", ["", "results.zarr/"])
def test_overwriting_without_the_right_to_delete_fails_and_leaves_no_mixture(bucket, protected):
    """S3 answers such a deletion with 200 and a list of the keys that it refused, which s3fs ignores."""
    bucket.mkdir(name := f"protected-{len(protected)}", region_name="eu-west-1")
    rule = {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject"}
    policy = {"Version": "2012-10-17", "Statement": [rule | {"Resource": f"arn:aws:s3:::{name}/q3/{protected}*"}]}
    bucket.call_s3("put_bucket_policy", Bucket=name, Policy=json.dumps(policy))
    publish(out := Path(f"s3://{name}/q3"))
    with pytest.raises(thiele.RunError, match="s3:DeleteObject"):
        publish(out, 2.0, overwrite=True)
    if protected:
        with pytest.raises(thiele.InputError, match="no finished results"):
            thiele.open_results(out)
    else:
        assert (thiele.open_results(out)["total"], publish(out)) == (1, False)


def test_a_users_file_in_a_bucket_is_kept(bucket):
    bucket.pipe_file("results/mine/results.xlsx", b"mine")
    with pytest.raises(thiele.InputError, match="Thiele did not write this"):
        publish(Path("s3://results/mine"), overwrite=True)
    assert bucket.find("results/mine") == ["results/mine/results.xlsx"]


def test_a_missing_bucket_and_a_server_that_is_down_are_named(bucket, tmp_path, cli, monkeypatch):
    ran = cli("run", write_run(tmp_path), "--out", "s3://absent/q3", "--no-track")
    assert (ran.status, "s3://absent/q3: cannot be written" in ran.err) == (1, True), ran.err
    with socket.socket() as ours:  # holds the port, and does not listen on it
        ours.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{ours.getsockname()[1]}")
        ran = cli("run", write_run(tmp_path), "--out", "s3://results/q3", "--no-track")
    assert (ran.status, "Could not connect" in ran.err) == (1, True), ran.err
