"""Real workers, killed and cut off. A lock held by the test stops a run at a known point."""

import os
import signal
import subprocess
import threading
from contextlib import contextmanager

import psutil
import pytest
from support import Database, eventually, lattice, refused, running_worker

from spatialdb.errors import Cancelled, OverLimit, SpatialdbError, Unavailable
from spatialdb.runner import registry
from spatialdb.store.connection import connect
from spatialdb.store.local import Cluster

WAITING = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"


def prepare(db):
    """Leaves a good result, whose values are all below 100."""
    db.load("units", lattice(5))
    db.build_weights("w", source="units")
    db.run("moran_scatterplot", "r", source="units", value="u", weights="w")
    return db


def submit(db, shift=1000):
    return db.moran_scatterplot("r", source=f"SELECT id, u + {shift} AS u, geom FROM units", value="u", weights="w")


def written(db):
    """Which submission the whole result comes from."""
    [(rows, shift)] = db.rows("SELECT count(*), round(value / 1000) * 1000 FROM spatialdb_results.r GROUP BY 2")
    assert rows == 25
    return shift


def is_tidy(db):
    copies = db.value("SELECT count(*) FROM pg_tables WHERE schemaname = 'spatialdb_inputs'")
    held = "SELECT count(*) FROM pg_locks JOIN pg_database AS d ON d.oid = database WHERE locktype = 'advisory'"
    return copies == 0 and db.value(f"{held} AND datname = current_database()") == 0


@contextmanager
def stopped_at(db, point):
    """Submits a run, and holds it while it reads its weights or writes its second table."""
    table = {"reading": "spatialdb_weights.w", "writing": "spatialdb_results.r_statistics"}[point]
    blocker = connect(db.url)
    blocker.execute(f"BEGIN; LOCK {table}")
    try:
        run_id = submit(db)
        eventually(lambda: db.rows(WAITING))
        yield run_id
    finally:
        blocker.close()


def child_of(worker):
    """The forkserver's child."""
    return eventually(
        lambda: [child for server in psutil.Process(worker.pid).children() for child in server.children()]
    )[0]


def finishes_once(db, run_id):
    db.call("wait", "r")
    assert written(db) == 1000
    assert db.value("SELECT count(*) FROM spatialdb.statistics WHERE run_id = %s AND statistic = 'slope'", run_id) == 1
    eventually(lambda: is_tidy(db))


@contextmanager
def fails(db, kind, pattern):
    """The block's run fails, the last good result stays, and the worker goes on."""
    yield
    with refused(kind, pattern):
        db.call("wait", "r")
    assert written(db) == 0
    eventually(lambda: is_tidy(db))
    for limit in ("run_seconds", "run_megabytes"):
        db.set_limit(limit, None)
    finishes_once(db, submit(db))


@pytest.fixture(scope="class")
def worker(module_db):
    with running_worker(module_db.url) as process:
        yield process


class TestOneWorker:
    @pytest.fixture
    def db(self, module_db, worker):
        return prepare(module_db)

    @pytest.mark.parametrize("point", ["reading", "writing"])
    def test_a_killed_child_is_tried_again(self, db, worker, point):
        with stopped_at(db, point) as run_id:
            child_of(worker).kill()
            assert written(db) == 0
        finishes_once(db, run_id)
        assert "killed by SIGKILL" in db.notes_of("r")

    def test_a_job_that_keeps_crashing_stops(self, db, worker):
        with fails(db, SpatialdbError, "killed by SIGKILL; gave up after 3 attempts"), stopped_at(db, "reading"):
            for _ in range(3):
                child = child_of(worker)
                child.kill()
                eventually(lambda child=child: not child.is_running())

    def test_a_connection_cut_during_the_write(self, db):
        with stopped_at(db, "writing") as run_id:
            db.execute(f"SELECT pg_terminate_backend(pid) FROM ({WAITING}) AS waiting")
            assert written(db) == 0
        finishes_once(db, run_id)

    def test_the_time_limit(self, db):
        db.set_limit("run_seconds", 2)
        with fails(db, OverLimit, r"(?s)'run_seconds' of 2 s.*set_limit"), stopped_at(db, "reading"):
            eventually(lambda: db.value("SELECT state FROM spatialdb.runs ORDER BY id DESC") == "failed")

    def test_the_memory_limit(self, db):
        db.set_limit("run_megabytes", 1)
        with fails(db, OverLimit, "'run_megabytes' of 1 MB"):
            db.autocorrelation("r", source="units", value="u", weights="w", permutations=100_000)

    def test_cancelling_in_mid_run(self, db, worker):
        with fails(db, Cancelled, "cancelled by postgres"), stopped_at(db, "reading"):
            child = child_of(worker)
            assert db.cancel("r")
            eventually(lambda: not child.is_running())

    def test_one_name_submitted_twice_at_once(self, db):
        clients, runs = [Database(db.cluster, db.name) for _ in range(2)], {}
        threads = [
            threading.Thread(target=lambda c=c, s=s: runs.update({submit(c, s): s}))
            for c, s in zip(clients, (1000, 2000), strict=True)
        ]
        for thread in threads:
            thread.start()
        for thread, client in zip(threads, clients, strict=True):
            thread.join()
            client.close()
        db.call("wait", "r")
        eventually(lambda: is_tidy(db))
        assert (len(runs), written(db)) == (2, runs[max(runs)])

    def test_sigterm_drains_the_worker(self, db, worker):
        with stopped_at(db, "reading") as run_id:
            os.killpg(worker.pid, signal.SIGTERM)
            with pytest.raises(subprocess.TimeoutExpired):
                worker.wait(1)
        assert worker.wait(60) == 0
        finishes_once(db, run_id)
        assert "Attempt" not in db.notes_of("r")


def test_a_killed_workers_run_goes_to_another_which_stops_at_a_newer_schema(db):
    with running_worker(prepare(db).url) as first, stopped_at(db, "reading") as run_id:
        orphan = child_of(first)
        first.kill()
        eventually(lambda: not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE)
    with running_worker(db.url, stderr=subprocess.PIPE, text=True) as second:
        finishes_once(db, run_id)
        assert "the worker stopped" in db.notes_of("r")
        db.execute("UPDATE spatialdb_private.alembic_version SET version_num = '9999'")
        assert second.wait(60) == 3
    assert "newer than this program" in second.stderr.read()
    with refused(Unavailable, "newer than this program"):
        registry.migrate(db.url)


def test_postgresql_restarts_and_crashes(spare_home):
    cluster = Cluster(spare_home, {"shared_buffers": "32MB", "fsync": "off"})
    cluster.start()
    registry.migrate(cluster.url())

    def restarted(mode):
        cluster.stop(mode)
        cluster.start()
        return Database(cluster, "spatialdb")

    db = prepare(Database(cluster, "spatialdb"))
    with running_worker(db.url) as worker:
        with stopped_at(db, "writing") as run_id:
            db = restarted("fast")
        eventually(lambda: db.value("SELECT state FROM spatialdb.runs WHERE id = %s", run_id) == "succeeded")
        finishes_once(db, run_id)
        prepare(db)
        with stopped_at(db, "writing") as run_id:
            db = restarted("immediate")
        with fails(db, SpatialdbError, "lost when PostgreSQL crashed"):
            eventually(lambda: db.value("SELECT finished_at FROM spatialdb.runs WHERE id = %s", run_id))
        assert worker.poll() is None


@pytest.mark.parametrize("change", ["build_weights('w', 'units', 'knn', 1)", "drop_weights('w')"])
def test_weights_never_change_under_a_queued_run(db, change):
    expected = prepare(db).result("r")["lag"] + 1000
    run_id = submit(db)
    db.execute(f"SELECT spatialdb.{change}")
    db.compute(run_id)
    finishes_once(db, run_id)
    assert list(db.result("r")["lag"]) == pytest.approx(list(expected))


def test_an_older_run_does_not_overwrite_a_newer(db):
    older, newer = submit(prepare(db), 2000), submit(db)
    db.compute(newer)
    db.compute(older)
    finishes_once(db, newer)
    assert db.value("SELECT state FROM spatialdb.runs WHERE id = %s", older) == "cancelled"


def test_waiting_says_why_it_would_hang(db):
    submit(prepare(db))
    with refused(Unavailable, r"(?s)no worker is running.*spatialdb worker"):
        db.call("wait", "r")
    with refused(Unavailable, "COMMIT after submitting"):
        db.execute("SELECT spatialdb.autocorrelation('a', 'units', 'u', 'w'); CALL spatialdb.wait('a')")
    db.wait("r")
    assert written(db) == 1000


def test_a_failure_inside_a_library_keeps_its_cause(db, monkeypatch):
    prepare(db)
    monkeypatch.setattr("numpy.flatnonzero", lambda _: 1 / 0)
    with refused(SpatialdbError, "ZeroDivisionError in test_faults.py"):
        db.run("moran_scatterplot", "r", source="units", value="v", weights="w")
    assert db.rows("SELECT state, error_code, hint <> '' FROM spatialdb.runs ORDER BY id DESC")[0] == (
        "failed",
        "SD007",
        True,
    )
    assert is_tidy(db)
