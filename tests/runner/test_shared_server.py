"""A server as an office runs it: pg_cron, passwords, and workers that reach it over TCP alone."""

import re
import socket
import subprocess
import threading
from contextlib import ExitStack

import pytest
from support import ROOT, Database, cli, eventually, lattice, running_worker

from spatialdb.cli.demo import load_tables
from spatialdb.runner import registry
from spatialdb.store.connection import connect
from spatialdb.store.local import Cluster

PASSWORD = "s3cret-Of-the-worker"


@pytest.fixture(scope="module")
def office(homes, tmp_path_factory):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    settings = {"listen_addresses": "127.0.0.1", "port": str(port), "fsync": "off", "shared_buffers": "64MB"}
    cluster = Cluster(homes / "office", settings)
    cluster.start()
    (cluster.data / "pg_hba.conf").write_text("local all all trust\nhost all all 127.0.0.1/32 scram-sha-256\n")
    set_up = [
        cluster.programs.folder / "psql",
        cluster.url(),
        "-qv",
        "ON_ERROR_STOP=1",
        "-f",
        ROOT / "sql/container.sql",
    ]
    subprocess.run([*set_up, "-c", "SELECT pg_reload_conf()"], env={"WORKER_PASSWORD": PASSWORD}, check=True)
    registry.migrate(cluster.url())
    db, log = Database(cluster, "spatialdb"), tmp_path_factory.mktemp("office") / "workers.log"
    db.worker_url, db.log = f"postgresql://worker:{PASSWORD}@127.0.0.1:{port}/spatialdb", log
    with ExitStack() as stack:
        output = stack.enter_context(log.open("w"))
        db.workers = [
            stack.enter_context(running_worker(db.worker_url, stderr=output, stdout=output)) for _ in range(3)
        ]
        yield db
    cluster.stop("immediate")


def test_three_workers_take_500_jobs_while_a_reader_looks_on(office):
    analysts, reader, seen = (
        [office.login("spatialdb_analyst") for _ in range(4)],
        office.login("spatialdb_reader"),
        set(),
    )
    office.load("units", lattice(3))
    office.execute("GRANT SELECT ON units TO spatialdb_analyst")

    def submit(analyst, name, scale):
        return analyst.class_breaks(name, source=f"SELECT id, id * {scale} AS v FROM units", value="v", geometry=False)

    submit(analysts[0], "watched", 1)
    analysts[0].call("wait", "watched")
    analysts[0].publish("watched")
    done = threading.Event()

    def watch():
        while not done.wait(0.01):
            seen.update(
                reader.rows(
                    "SELECT count(*), count(DISTINCT value / id), min(value) FROM spatialdb_results.watched_units"
                )
            )

    watcher = threading.Thread(target=watch)
    watcher.start()
    names = ["watched" if number % 20 == 0 else f"job_{number % 100}" for number in range(500)]
    runs = [submit(analysts[number % 4], name, number + 2) for number, name in enumerate(names)]
    eventually(
        lambda: not office.value("SELECT count(*) FROM spatialdb.runs WHERE finished_at IS NULL"), 500, pause=0.5
    )
    done.set()
    watcher.join()

    assert {(rows, scales) for rows, scales, _ in seen} == {(9, 1)}
    assert len(seen) > 1
    assert office.rows("SELECT state, notes, count(*) FROM spatialdb.runs WHERE id = ANY (%s) GROUP BY 1, 2", runs) == [
        ("succeeded", [], 500)
    ]
    written = (
        "SELECT count(*), count(DISTINCT run_id) FROM spatialdb.statistics"
        " WHERE statistic = 'classes' AND run_id = ANY (%s)"
    )
    assert office.rows(written, runs) == [(500, 500)]
    for name, last in {name: number for number, name in enumerate(names)}.items():
        assert office.value(f"SELECT min(value) FROM spatialdb_results.{name}_units") == last + 2


def test_groups_are_spread_over_the_workers(office):
    office.load("many", lattice(8).assign(part=lambda frame: frame["id"] % 4))
    run_id = office.lorenz_curve("spread", source="many", value="w", by="part")
    office.call("wait", "spread")
    assert office.rows("SELECT count(*), count(DISTINCT part), max(rank) FROM spatialdb_results.spread") == [
        (64, 4, 16)
    ]
    assert office.log.read_text().count(f"run {run_id} (lorenz_curve) started") == 4


def test_the_nightly_study_of_the_manual_runs_in_pg_cron(office):
    if not office.value("SELECT count(*) FROM pg_extension WHERE extname = 'pg_cron'"):
        pytest.skip("pg_cron is not installed")
    analyst, reader = office.login("spatialdb_analyst"), office.login("spatialdb_reader")
    load_tables(office.url)
    office.execute(
        f"GRANT USAGE ON SCHEMA cron, spatialdb_demo TO {analyst.user};"
        f" GRANT SELECT ON spatialdb_demo.counties TO {analyst.user}"
    )
    blocks = re.findall(r"```sql.*?\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
    study, schedule = (
        next(block for block in blocks if words in block) for words in ("CREATE PROCEDURE", "cron.schedule")
    )
    analyst.execute(study)
    analyst.execute("CALL nightly_study()")
    analyst.publish("poverty_clusters")
    office.execute("UPDATE spatialdb_demo.counties SET pctpov = pctpov + 1000")
    analyst.execute(schedule.replace("0 2 * * *", "* * * * *"))
    eventually(lambda: reader.value("SELECT min(value) FROM spatialdb_results.poverty_clusters") > 1000, 180, pause=0.5)
    eventually(lambda: analyst.rows("SELECT 1 FROM cron.job_run_details WHERE status = 'succeeded'"))
    analyst.execute("SELECT cron.unschedule('nightly study')")


def test_passwords_reach_no_log(office):
    wrong = office.worker_url.replace(PASSWORD, PASSWORD + "x")
    said = [cli("runs", "--url", url) for url in (wrong, wrong + "?%zz", wrong.replace("postgresql://", "postgres:/"))]
    said += [cli("doctor", "--url", wrong)]
    office.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'worker'")
    office.lorenz_curve("after", source="SELECT 1 AS id, 2 AS v", value="v")
    eventually(lambda: office.value("SELECT state FROM spatialdb.runs WHERE name = 'after'") == "succeeded")
    assert all(done.returncode and done.stdout + done.stderr for done in said)
    for text in (*(done.stdout + done.stderr for done in said), office.log.read_text(), office.cluster.log.read_text()):
        assert PASSWORD not in text


def test_a_worker_has_no_right_on_users_tables(office):
    office.load("secret", {"id": [1]})
    with connect(office.worker_url) as worker, pytest.raises(Exception, match="permission denied"):
        worker.execute("TABLE secret")
