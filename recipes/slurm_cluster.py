# %% [markdown]
# # A large archive on a SLURM cluster
#
# dask-jobqueue submits the workers as SLURM jobs, and `xcompound.run` uses them as they come. If
# SLURM ends a worker, its tile goes to another. If it ends this script, start it again: only the
# unfinished tiles are done.
#
# Set `FILES` to a path or pattern of daily or hourly weather that the compute nodes can read, and
# run the script from a folder that they can write to. Left as it is, or where there is no
# `sbatch`, the recipe prints the job script and computes on this machine, with synthetic weather
# unless `FILES` is set.

# %%
FILES = None

# %%
import shutil
from contextlib import ExitStack

import xarray as xr
from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Client

import xcompound

INDICES = ["scdhi", "smi"]
BASELINE = (1991, 2020)
OUTPUT = "indices.zarr"
JOBS = 100

# %% [markdown]
# ## One job
#
# Each job holds one worker of 4 GB, since dask replaces a job that has ended only if it held a
# single process. If your site allows few jobs, raise `cores` and `memory` together, and keep
# `processes` at 1. A worker retires shortly before its job's time is up, so that its tiles are not
# counted as having killed it. Add your site's `queue=`, `account=` and `interface=`.

# %%
JOB = {
    "cores": 1,
    "processes": 1,
    "memory": "4GB",
    "walltime": "02:00:00",
    "worker_extra_args": ["--lifetime", "110m", "--lifetime-stagger", "5m"],
    "log_directory": "logs",
}
job_script = SLURMJob(scheduler="tcp://SCHEDULER:8786", name="xcompound", **JOB).job_script()
print(job_script)

# %% [markdown]
# ## The plan
#
# A dry run checks the files and the settings, and needs no cluster. `memory_limit` says what each
# worker will have, since none has started yet.

# %%
weather = FILES or xcompound.synthetic_weather(BASELINE, (2, 3))
options = {"baseline": BASELINE, "memory_limit": "4GB"}
print(xcompound.run(INDICES, weather, OUTPUT, dry_run=True, **options))

# %% [markdown]
# ## The run
#
# The dashboard listens on this node only; reach it through an SSH tunnel.

# %%
with ExitStack() as stack:
    if FILES is not None and shutil.which("sbatch"):
        cluster = SLURMCluster(**JOB, scheduler_options={"dashboard_address": "127.0.0.1:8787"})
        stack.enter_context(cluster)
        cluster.adapt(minimum_jobs=JOBS, maximum_jobs=JOBS)  # replaces jobs that time out
        stack.enter_context(Client(cluster))
    print(xcompound.run(INDICES, weather, OUTPUT, **options))

# %%
xr.open_zarr(OUTPUT)
