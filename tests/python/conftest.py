"""A test that takes `comm` runs here on one rank; `test_ranks.py` runs it again on three."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

LAUNCHER_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # These only make small jobs start sooner, and share a few cores better.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OPENBLAS_NUM_THREADS": "1",
    "MPLBACKEND": "agg",
}
os.environ.update(LAUNCHER_SETTINGS)


def pytest_collection_modifyitems(items):
    for item in items:
        if "comm" in item.fixturenames:
            item.add_marker("collective")


@pytest.fixture
def comm(tmp_path, monkeypatch):
    """All ranks, in one empty folder."""
    from mpi4py import MPI

    monkeypatch.chdir(MPI.COMM_WORLD.bcast(tmp_path))
    return MPI.COMM_WORLD


@pytest.fixture
def launch(tmp_path):
    """Runs a program of this environment in an empty folder, and gives what it has printed."""

    def launch(ranks, program, *words, status=0):
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        done = subprocess.run(
            [*launcher, Path(sys.executable).with_name(program), *words],
            cwd=tmp_path,
            # Python's copy, which lacks what this process's own MPI has added.
            env=os.environ,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
        )
        assert done.returncode == status, done.stdout
        # DOLFINx tells of what it compiles.
        return re.sub("(?m)^INFO:.*\n", "", done.stdout)

    return launch


@pytest.fixture(params=[1, 3], ids="{} ranks".format)
def ranks(request):
    return request.param


@pytest.fixture
def script(launch, ranks):
    """Runs Python's code in new processes."""
    return lambda code, status=0: launch(
        ranks, "python", "-c", textwrap.dedent(code), status=status
    )
