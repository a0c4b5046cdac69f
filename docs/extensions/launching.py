"""Giving each page a fresh kernel, forked from a process that has already imported the libraries.

Those imports take longer than most pages' examples.
"""

import gc
import logging
import multiprocessing
import os
from importlib.metadata import EntryPoint
from pathlib import Path

from jupyter_client.provisioning import LocalProvisioner
from jupyter_client.provisioning.factory import KernelProvisionerFactory

_PACKAGES = ("batch", "diagnostics", "events", "extremes", "outlooks", "plot.kinds", "probability")
_IMPORTED = ["ipykernel.kernelapp", "matplotlib.pyplot", *(f"xcompound.{p}" for p in _PACKAGES)]
_CONTEXT = multiprocessing.get_context("forkserver")


class ForkingProvisioner(LocalProvisioner):
    """Jupyter's usual way to run a kernel, but for how its process starts."""

    async def launch_kernel(self, cmd, **options):
        """Start the kernel, and return how to connect to it."""
        arguments = cmd[cmd.index("-f") :]
        self.process = _CONTEXT.Process(target=_serve, args=(arguments, options["cwd"]))
        self.process.start()
        return self.connection_info

    async def poll(self):
        """Return the kernel's exit code, or None while it runs."""
        return self.process.exitcode if self.process else 0

    async def wait(self):
        """Wait for the kernel to end, and return its exit code."""
        if self.process:
            self.process.join()
        code = await self.poll()
        self.process = None
        return code

    async def send_signal(self, signum):
        """Signal the kernel, unless it has ended."""
        if await self.poll() is None:
            os.kill(self.process.pid, signum)


def _serve(arguments, folder):
    from ipykernel.kernelapp import IPKernelApp

    gc.freeze()  # spares the collector all that was imported
    os.chdir(folder)
    IPKernelApp.launch_instance(arguments, log_level="ERROR", parent_handle=os.getppid())


def _prepare(app):
    os.environ.update(
        IPYTHONDIR=str(Path(app.doctreedir, "ipython")),
        MPLBACKEND="module://matplotlib_inline.backend_inline",
        PYTHONSTARTUP=str(Path(__file__).with_name("startup.py")),
        XCOMPOUND_QUIET="1",
        XCOMPOUND_COMPILE_AHEAD="0",
    )
    logging.getLogger("traitlets").setLevel(logging.WARNING)  # the theme turns on all logging
    _CONTEXT.set_forkserver_preload(_IMPORTED)
    factory = KernelProvisionerFactory.instance()
    entry = EntryPoint("forking", f"{__name__}:ForkingProvisioner", factory.GROUP_NAME)
    factory.provisioners[entry.name] = entry
    factory.default_provisioner_name = entry.name


def setup(app):
    """Register with Sphinx."""
    app.connect("builder-inited", _prepare)
    return {"parallel_read_safe": False}
