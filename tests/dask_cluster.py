"""A Dask cluster of two single-threaded processes on the loopback interface."""

from contextlib import contextmanager

import dask
from distributed import LocalCluster


@contextmanager
def local_cluster(folder):
    with (
        dask.config.set({"temporary-directory": str(folder)}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
    ):
        yield cluster
