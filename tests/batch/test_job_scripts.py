"""The job scripts of the SLURM recipe and of the scaling benchmark."""

import os
import runpy
import signal
from pathlib import Path

import dask
import pytest
from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Client

from benchmarks.scaling import queue_options

RECIPE = Path(__file__).parents[2] / "recipes/slurm_cluster.py"


def test_the_recipes_job_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(RECIPE))["job_script"]
    for line in ("#SBATCH --cpus-per-task=1", "#SBATCH --mem=4G", "#SBATCH -t 02:00:00"):
        assert line in script.splitlines()
    for option in ("--nthreads 1", "--lifetime 110m", "--memory-limit 3.73GiB"):
        assert option in script
    assert "--nworkers" not in script
    assert os.path.isdir("indices.zarr")


@pytest.mark.parametrize(("job", "line"), [(SLURMJob, "--cpus-per-task=1"), (PBSJob, "ncpus=1")])
def test_the_benchmarks_job_scripts(job, line):
    script = job(scheduler="tcp://SCHEDULER:8786", name="test", **queue_options()).job_script()
    assert line in script
    assert "--no-nanny" in script


@pytest.mark.slow
@pytest.mark.simulation
def test_the_recipes_jobs_are_replaced_when_they_end(tmp_path, monkeypatch):
    """A shell stands in for SLURM, and runs each job on loopback."""
    monkeypatch.chdir(tmp_path)
    job = runpy.run_path(str(RECIPE))["JOB"]
    commands = {
        "sbatch": 'setsid bash "$1" >/dev/null 2>&1 & echo $! | tee -a jobs',
        "scancel": 'kill -9 -"$1" 2>/dev/null; true',
    }
    for name, command in commands.items():
        Path(name).write_text(f"#!/bin/sh\n{command}\n")
        Path(name).chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    job["worker_extra_args"] += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1s"}),
        SLURMCluster(**job, interface="lo", scheduler_options=scheduler) as cluster,
        Client(cluster) as client,
    ):
        cluster.adapt(minimum_jobs=1, maximum_jobs=1)
        first = client.submit(os.getpgid, 0, pure=False).result(120)
        os.killpg(first, signal.SIGKILL)
        second = client.submit(os.getpgid, 0, pure=False).result(120)
    assert Path("jobs").read_text().split() == [str(first), str(second)]
