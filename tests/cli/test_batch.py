"""The manual's recipe for batch systems, with jobs that start on this machine."""

import re
import subprocess
import sys
from pathlib import Path

import xarray as xr

from tests.oracles import daily_noise

PAGE = Path(__file__).parents[2] / "docs" / "clusters.md"
WITH_LOCAL_JOBS = """
import dask_jobqueue.local

class OneLocalJob(dask_jobqueue.local.LocalCluster):
    def __init__(self, **sizes):
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        worker = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        super().__init__(
            cores=1, memory="2GB", nanny=False, worker_extra_args=worker, scheduler_options=loopback
        )

    def scale(self, n=None, jobs=0):
        return super().scale(n, jobs=min(jobs, 1))

dask_jobqueue.SLURMCluster = OneLocalJob
"""


def test_the_recipe(tmp_path):
    section = PAGE.read_text(encoding="utf-8").split("## Batch systems")[1]
    recipe = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    record = daily_noise(25)
    record.to_netcdf(tmp_path / "pr_all.nc")
    program = [sys.executable, "-c", WITH_LOCAL_JOBS + recipe]
    subprocess.run(program, cwd=tmp_path, check=True, timeout=300)
    found = xr.load_dataset(tmp_path / "levels.zarr")
    xr.testing.assert_allclose(found, record.boot.return_level(seed=found.attrs["seed"]))
