import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import Future
from contextlib import ExitStack, nullcontext
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import cwaudit
from cwaudit.document.verdict import of_batch
from cwaudit.reporting.batch import index, junit, rows
from cwaudit.tools.batch import job, pool
from cwaudit.tools.batch.discovery import Search
from processes import children, eventually, is_alive, needs_proc
from support import queue, two_states

QUEUE = two_states(1, 2)


def write(path, content=None):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        np.savez(path, **content)
    else:
        path.write_text(content or "")


def write_slow(path):
    """Its audit takes minutes."""
    write(path, queue(np.random.default_rng(0).random((800, 800)), [1, -2] * 400))


def table(folder="cwaudit-batch"):
    with open(Path(folder, "results.csv"), encoding="utf-8") as file:
        return {row["result"] or row["model"]: row for row in csv.DictReader(file)}


def verdicts():
    return {name: row["verdict"] for name, row in table().items()}


@pytest.fixture
def inline(monkeypatch):
    """Audit in this process, where a worker's start would only cost time."""

    def submit(task):
        future = Future()
        try:
            future.set_result(job.audited(json.loads(json.dumps(task))))
        except cwaudit.InputError as fault:
            future.set_result(str(fault))
        return future

    monkeypatch.setattr(
        "cwaudit.tools.batch.local_pool", lambda *_: nullcontext(pool.Pool(submit, lambda: 1))
    )


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("a.npz b/c.mat README.md .git/x", "a.npz b/c.mat"),
        ("model.npz a.npz runs/b.npz", "model.npz+a.npz model.npz+runs/b.npz"),
        ("model.npz inner/model.mat inner/a.txt", "model.npz inner/model.mat+inner/a.txt"),
        ("model.mat model.txt a.npz", "model.mat+a.npz model.txt+a.npz"),
        ("model/T.csv model/c.csv Psi.csv", "model+Psi.csv"),
        ("model/model.npz other.npz", "other.npz model/model.npz"),
        ("q/T.csv q/c.csv r/A.npy r/B.npy", "q r"),
        ("q/T.csv q/c.csv q/Psi.csv", "q+q/Psi.csv"),
        ("model.npz ours/density.csv ours/at.csv", "model.npz+ours"),
        ("A.npz B.npz C.npz D.npz", "A.npz B.npz C.npz D.npz"),
        ("Q.csv other.csv", "Q.csv other.csv"),
    ],
)
def test_layouts(run, files, expected):
    for name in files.split():
        write(name)
    tasks = Search([], {}, []).tasks([Path()])
    assert ["+".join(str(x.path) for x in (t.model, t.result) if x) for t in tasks] == expected.split()


def test_each_file_gets_its_row(run):
    write("in/flat.npz", QUEUE)
    write("in/damaged.npz", "PK\x03\x04")
    write("in/README.md", "1 2")
    write("in/case/model/T.csv", "-1,1\n2,-2\n")
    write("in/case/model/c.csv", "1,-1\n")
    write("in/case/right.npz", {"Psi": [[0.5]]})
    write("in/case/wrong.txt", "1")
    write("in/case/K.csv", "1")
    os.symlink("nowhere", "in/dangling.npz")
    os.symlink(".", "in/loop")
    os.mkfifo("in/pipe")
    status, out, _ = run("batch", "in", "--jobs", 1)
    assert status == 1 and "Of 7 files, 2 failed, 3 could not be audited and 2 passed" in out
    assert "in/README.md" in out and "in/loop" in out
    found = table()
    assert [name for name, row in found.items() if row["verdict"] == "pass"] == [
        "in/flat.npz",
        "in/case/right.npz",
    ]
    assert found["in/case/K.csv"]["quantity"] == "K"
    assert found["in/damaged.npz"]["message"].startswith("in/damaged.npz is a truncated")
    assert "non-minimal" in found["in/case/wrong.txt"]["findings"]
    suite = ElementTree.parse("cwaudit-batch/junit.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["7", "2", "3"]
    assert run("report", Path("cwaudit-batch", found["in/case/wrong.txt"]["audit"]), "-o", "r.md")[0] == 0


def test_only_what_changed_is_redone(run, inline, monkeypatch):
    def resumed(**options):
        found = cwaudit.batch(".", output=".", json="all.json", **options).to_json()
        assert found["verdict"] == "pass" and len(found["rows"]) == 2
        return found["resumed"]

    write("a.npz", QUEUE)
    write("b.npz", QUEUE)
    assert [resumed(), resumed()] == [0, 2]
    write("b.npz", two_states(1, 3))
    assert resumed() == 1
    write(table(".")["a.npz"]["audit"], '{"format": 1')
    assert [resumed(), resumed(rtol=1e-8), resumed(timeout=5)] == [1, 0, 2]
    for module in ("running", "job"):
        monkeypatch.setattr(f"cwaudit.tools.batch.{module}.__version__", "99")
    assert resumed() == 0


def test_a_manifest(run, inline):
    write("in/m.npz", QUEUE)
    write("in/r.txt", "0.5")
    write("in/list.csv", "model,result,solver\nm.npz,r.txt,=ours\nm.npz\nabsent.npz\n")
    assert run("batch", "in/list.csv")[0] == 2
    assert verdicts() == {"in/r.txt": "pass", "in/m.npz": "pass", "in/absent.npz": "error"}
    assert table()["in/r.txt"]["solver"] == "'=ours"
    status, out, _ = run("batch", "in", "--exclude", "*.txt", "--json", "-")
    assert status == 0 and json.loads(out)["left_out"].keys() == {"in/r.txt", "in/list.csv"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent", "absent does not exist"),
        ("empty", "no model in empty"),
        ("in -o taken", "not from an earlier batch"),
        ("in -o in/a.npz", "Cannot make folder"),
        ("in/a.npz --json in/a.npz", "also an input"),
        ("in --json in/a.npz", "also an input"),
        ("in --wait 5", "--wait cannot apply"),
        ("in --wait 0 --scheduler 127.0.0.1", "--wait 0"),
        ("in --history", "--history cannot apply"),
        ("in --map Psi=X", "--map cannot apply"),
        ("in/a.npz --exclude b.npz", "--exclude cannot apply"),
        ("in --jobs 0", "--jobs 0"),
        ("in --timeout nan", "--timeout nan"),
        ("in --rtol -1", "--rtol"),
        ("in --jobs 2 --scheduler 127.0.0.1", "--jobs is for"),
    ],
)
def test_bad_input(run, words, cause):
    write("in/a.npz", QUEUE)
    write("empty/README.md")
    write("taken/results.csv")
    status, _, err = run("batch", *words.split())
    assert status == 2 and cause in err


def test_the_flags_of_results_pass_the_lone_models_by(run, inline):
    write("in/alone.npz", QUEUE)
    write("in/case/model.npz", QUEUE)
    write("in/case/ours.npz", {"Y": [[0.5]]})
    assert run("batch", "in", "--map", "Psi=Y", "--history")[0] == 0 and len(verdicts()) == 2


def test_a_repeated_row_is_saved_once(run, inline):
    write("m.npz", QUEUE)
    write("r.txt", "0.5")
    write("list.csv", "model,result,solver\nm.npz,r.txt,ours\nm.npz,r.txt,theirs\n")
    assert run("batch", "list.csv")[0] == 0


def test_a_cluster_without_workers_is_given_up(run, caplog):
    distributed = pytest.importorskip("distributed")
    write("a.npz", QUEUE)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0, "n_workers": 0}
    with distributed.LocalCluster(**local, scheduler_kwargs={"dashboard": False}) as cluster:
        status, _, err = run("batch", "a.npz", "--scheduler", cluster.scheduler_address, "--wait", 0.1)
    assert status == 2 and "no worker for 0.1 s" in err and "giving up in 0.1 s" in caplog.text


def test_a_worker_of_another_version_refuses():
    with pytest.raises(cwaudit.InputError, match="this batch needs 0"):
        job.audited({"version": "0"})


@pytest.mark.thorough
def test_a_timeout_costs_one_row_even_from_an_unguarded_script(run):
    write_slow("in/a.npz")
    write("in/b.npz", {"Q": QUEUE["T"]})
    write("script.py", "import cwaudit\nprint('once')\ncwaudit.batch('in', jobs=1, timeout=1.5)")
    assert subprocess.run([sys.executable, "script.py"], capture_output=True, text=True).stdout == "once\n"
    assert verdicts() == {"in/a.npz": "error", "in/b.npz": "pass"}
    assert "Out of time" in table()["in/a.npz"]["message"]


@pytest.mark.thorough
@needs_proc
@pytest.mark.parametrize("victim", ["worker", "parent", "interrupt", "terminate"])
def test_killing(run, inline, victim):
    write("in/a.npz", QUEUE)
    write_slow("in/b.npz")
    write("in/c.npz", QUEUE)
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    command = [sys.executable, "-m", "cwaudit", "batch", "in", "--jobs", "1"]
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as parent:
        try:
            eventually(lambda: [*Path("cwaudit-batch/audits").glob("*.json")])
            (worker,) = children(parent.pid)
            family = [worker, *children(worker)]
            scratch = Path(Path(f"/proc/{worker}/cmdline").read_text().split("\0")[4])
            eventually(lambda: [*scratch.glob("*/*/b.npz")])
            status, _, err = run("batch", "in/a.npz")
            assert status == 2 and "another batch is running" in err
            number = {"interrupt": signal.SIGINT, "terminate": signal.SIGTERM}.get(victim, signal.SIGKILL)
            os.kill(worker if victim == "worker" else parent.pid, number)
            assert parent.wait() == {"worker": 2, "interrupt": 130}.get(victim, -number)
            assert victim == "parent" or not scratch.exists()
        finally:
            parent.kill()
    eventually(lambda: not any(map(is_alive, family)) and not scratch.exists())
    if victim == "worker":
        assert verdicts() == {"in/a.npz": "pass", "in/b.npz": "error", "in/c.npz": "pass"}
        assert "SIGKILL" in table()["in/b.npz"]["message"]
    else:
        assert cwaudit.batch("in", exclude="b.npz").to_json()["resumed"] == 1


def test_without_dask(run, monkeypatch):
    write("a.npz", QUEUE)
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = run("batch", "a.npz", "--scheduler", "127.0.0.1")
    assert status == 2 and "cwaudit[cluster]" in err


def test_an_unreachable_scheduler(run, monkeypatch):
    pytest.importorskip("distributed")
    write("a.npz", QUEUE)
    monkeypatch.setattr(pool, "CONNECTING_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = run("batch", "a.npz", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert status == 2 and "no Dask scheduler answers" in err
    assert "unknown address scheme" in run("batch", "a.npz", "--scheduler", "x://127.0.0.1")[2]


@pytest.mark.thorough
@needs_proc
def test_on_a_cluster_with_a_worker_killed(run, tmp_path_factory):
    """The workers have another working folder, in which the batch's paths lead nowhere."""
    distributed = pytest.importorskip("distributed")
    write("in/bad.npz", "?")
    write("in/case/model.npz", QUEUE)
    write("in/case/wrong.txt", "1")
    write("in/good.npz", QUEUE)
    elsewhere = tmp_path_factory.mktemp("cluster")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0, "n_workers": 0}
    with ExitStack() as stack:
        cluster = distributed.LocalCluster(**local, processes=True, scheduler_kwargs={"dashboard": False})
        address = stack.enter_context(cluster).scheduler_address

        def started(*words, **options):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *words], **options))
            stack.callback(process.kill)
            return process

        def worker():
            flags = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads 2"
            return started("distributed.cli.dask_worker", address, *flags.split(), cwd=elsewhere)

        first = worker()
        batch = started("cwaudit", "batch", "in", "--scheduler", address)
        orphans = eventually(lambda: children(first.pid))
        first.kill()
        worker()
        assert batch.wait() == 1
        eventually(lambda: not any(map(is_alive, orphans)))
        write_slow("slow.npz")
        late = cwaudit.batch("slow.npz", output="late", scheduler=address, timeout=0.01).to_json()
        assert "Out of time" in late["rows"][0]["message"]
    expected = {
        "in/bad.npz": "error",
        "in/good.npz": "pass",
        "in/case/wrong.txt": "fail",
    }
    assert verdicts() == expected


def sample(*names):
    found = [rows.error_row({"model": name}, name) | {"error_upper": error} for name, error in names]
    return {"verdict": "error", "tolerance": {"rtol": 1e-10}, "rows": found, "left_out": {}}


def test_names_stay_text():
    name = "</style></body><script>&\x01\udcff"
    document = sample((name, None))
    assert index.page(document).count("<script>") == 1
    assert (
        ElementTree.fromstring(junit.report(document["rows"])).find(".//testcase").get("name")[:8] == name[:8]
    )


def test_only_the_page_that_sorts_says_so():
    document = sample(("m", None))
    assert "Click" in index.page(document) and "Click" not in str(index.outline(document))


def test_an_undecided_row_is_never_green():
    found = [rows.error_row({"model": "m"}, "") | {"verdict": verdict} for verdict in ("pass", "undecided")]
    assert of_batch({"rows": found}) == "undecided" and 'errors="1"' in junit.report(found)


@pytest.mark.thorough
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_index_sorts(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    write(tmp_path / "index.html", index.page(sample(("m10", 2e-9), ("m2", "inf"), ("m1", 9e-16))))
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto((tmp_path / "index.html").as_uri())
        for heading, expected in (("Error", "m1 m10 m2"), ("Error", "m2 m10 m1"), ("Model", "m1 m2 m10")):
            page.get_by_role("button", name=heading).click()
            assert page.locator("td:nth-child(2)").all_inner_texts() == expected.split()
