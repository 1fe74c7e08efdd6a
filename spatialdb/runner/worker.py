"""The worker: takes tasks from the queue until it is told to stop."""

import asyncio
import logging
import os
import signal
from contextlib import suppress

import procrastinate
import psycopg
from psycopg.conninfo import conninfo_to_dict

from spatialdb.errors import NotAllowed
from spatialdb.runner import supervisor
from spatialdb.store import install, tasks
from spatialdb.store.connection import Unreachable, connect, explained, scalar, with_defaults

log = logging.getLogger("spatialdb")
_RECOVERY_SECONDS = 2


def work(url: str, concurrency: int = 1) -> None:
    """Returns after SIGTERM or SIGINT, once the tasks under way have ended."""
    with connect(url) as connection, explained():
        install.require_current(connection)
        if not scalar(
            connection, "SELECT pg_has_role('spatialdb_worker', 'USAGE') OR spatialdb_private.caller_is_worker()"
        ):
            raise NotAllowed("this role may not work", "Run GRANT spatialdb_worker TO it.")
    logging.getLogger("procrastinate").setLevel(logging.CRITICAL)
    logging.getLogger("psycopg.pool").setLevel(logging.ERROR)
    supervisor.FORKS.set_forkserver_preload(["spatialdb.runner.warm"])
    asyncio.run(_serve(url, concurrency))
    log.info("worker stopped")


def _queue(url: str) -> procrastinate.App:
    options = f"{conninfo_to_dict(url).get('options', '')} -c search_path=spatialdb_queue"
    connector = procrastinate.PsycopgConnector(
        conninfo=with_defaults(url), kwargs={"options": options}, min_size=1, max_size=3, timeout=5
    )
    app = procrastinate.App(connector=connector)

    @app.task(name="run_task")
    def run_task(task_id: int) -> None:
        try:
            supervisor.see_through(url, task_id, supervisor.in_a_child)
        except (psycopg.Error, Unreachable) as error:
            log.warning("task %s lost the database (%s); it will be tried again", task_id, type(error).__name__)

    return app


def _wait_until_warm() -> None:
    child = supervisor.FORKS.Process(target=os.getpid)
    child.start()
    child.join()


async def _serve(url: str, concurrency: int) -> None:
    stopping = asyncio.Event()
    for stop_signal in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(stop_signal, stopping.set)
    warming = asyncio.create_task(asyncio.to_thread(_wait_until_warm))
    warming.add_done_callback(lambda _: log.info("worker ready"))
    listener = asyncio.create_task(_listen(url, concurrency))
    try:
        while not stopping.is_set():
            await asyncio.to_thread(_look_after, url)
            if listener.done():
                listener = asyncio.create_task(_listen(url, concurrency))
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), _RECOVERY_SECONDS)
    finally:
        # Procrastinate answers a cancellation by finishing its jobs and taking no more.
        listener.cancel()
        with suppress(asyncio.CancelledError):
            await listener


async def _listen(url: str, concurrency: int) -> None:
    app = _queue(url)
    try:
        async with app.open_async():
            await app.run_worker_async(
                concurrency=concurrency,
                install_signal_handlers=False,
                delete_jobs="always",
                fetch_job_polling_interval=1,
                update_heartbeat_interval=2,
            )
    except (procrastinate.exceptions.ConnectorException, psycopg.Error) as error:
        log.warning("lost the queue (%s); connecting again", type(error).__name__)


def _look_after(url: str) -> None:
    """Requeues the tasks of dead workers, and stops this one if the schema has moved on."""
    try:
        with connect(url) as connection:
            install.refuse_newer(install.installed_release(connection))
            tasks.recover(connection)
    except (psycopg.Error, Unreachable) as error:
        log.warning("cannot reach the database (%s)", type(error).__name__)
