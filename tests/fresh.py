"""New Python processes that have imported hsreg and done nothing else.

They are forked from one server, since importing scikit-learn anew takes seconds each time.
"""

import io
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, redirect_stdout
from multiprocessing import forkserver


def _context():
    forkserver.set_forkserver_preload(["hsreg"])
    forkserver.ensure_running()  # before Dask can name other modules to load
    return multiprocessing.get_context("forkserver")


def _run(code):
    with redirect_stdout(io.StringIO()) as output:
        exec(code, {})
    return output.getvalue()


def in_new_process(work, *arguments):
    """Peak memory needs one: the gaps that earlier tests leave in the heap add to it."""
    strict = ("error", RuntimeWarning)  # pytest's filter does not reach the new process
    with ProcessPoolExecutor(1, _context(), warnings.simplefilter, strict) as pool:
        return pool.submit(work, *arguments).result()


def printed_by(code):
    return in_new_process(_run, code)


@contextmanager
def two_workers():
    """The client of a Dask cluster."""
    import dask
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    method = {"distributed.worker.multiprocessing-method": _context().get_start_method()}
    with (
        dask.config.set(method),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local) as client,
    ):
        yield client
