"""What takes new processes: other rank counts, other libraries, the command, and the examples."""

import itertools
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BURGERS = 'polder.Case("burgers", {"mesh.size": 0.2})'


def skip_without(*modules):
    """They are installed only beside Debian's MPI and PETSc."""
    for module in modules:
        if not find_spec(module):
            pytest.skip(f"there is no {module}")


def test_the_collective_tests_pass_on_three_ranks(launch):
    words = [
        "-m",
        "mpi4py",
        "-m",
        "pytest",
        "-xq",
        "--tb=short",
        "-m",
        "collective",
        Path(__file__).parent,
    ]
    assert launch(3, "python", *words).count(" passed") == 3


@pytest.mark.parametrize("case", ["kpp", "rod.toml"])
def test_python_and_the_command_give_the_same_bits(launch, script, ranks, tmp_path, case):
    (tmp_path / "rod.toml").write_text(
        'mesh.shape = "rectangle"\ntime = { end = 1, stepping = "implicit" }\n'
        'equation = { velocity = [1, 0], diffusivity = 0.01, initial = "x < 0.3" }\n'
        'boundary = { inflow = "wall", sides = { left = 0, right = "open" } }'
    )
    size = 0.1 + 0.2 * (case == "kpp")
    launch(ranks, "polder", "run", case, f"--set=mesh.size={size}", "--out=command")
    script(f"""
        import polder
        case = polder.Case({case!r}, {{"mesh.size": {size}}})
        polder.run(case, out="run")
        plain = polder.Simulation(case)
        written = polder.Simulation(case, out="stepped")
        written.advance_to(1)
        while not plain.finished:
            plain.step()
        assert plain.values.tobytes() == written.values.tobytes()
    """)
    for folder, name in itertools.product(
        ["run", "stepped"], ["history.csv", "solution_0001.vtkhdf"]
    ):
        assert (tmp_path / folder / name).read_bytes() == (tmp_path / "command" / name).read_bytes()


USES = {
    "polder": f"""
        import polder
        run = polder.Simulation({BURGERS})
        run.advance_to(0.2)
        assert run.summary()["ranks"] == RANKS""",
    "mpi4py": """
        from mpi4py import MPI
        assert MPI.COMM_WORLD.allreduce(1) == RANKS""",
    "petsc4py": """
        from petsc4py import PETSc
        vector = PETSc.Vec().createMPI((2, None))
        vector.set(1)
        assert vector.sum() == 2 * RANKS""",
    "dolfinx": """
        from dolfinx import fem, mesh
        from mpi4py import MPI
        space = fem.FunctionSpace(mesh.create_unit_square(MPI.COMM_WORLD, 4, 4), ("CG", 1))
        function = fem.Function(space)
        function.vector.set(1)
        assert function.vector.sum() == 25""",
}


@pytest.mark.parametrize(
    "order",
    [
        "polder",
        "polder mpi4py petsc4py dolfinx",
        "mpi4py polder petsc4py",
        "petsc4py polder mpi4py",
        "dolfinx polder",
    ],
)
def test_it_lives_with_others_in_any_order(script, ranks, order):
    """Each is used again once all have come, and leaves its objects to the interpreter's end."""
    skip_without(*order.split())
    code = "".join(USES[name] for name in order.split() * 2).replace("RANKS", str(ranks))
    assert script(code) == ""


def test_it_takes_no_signal(script):
    script(f"""
        import pathlib, polder
        def caught():
            status = pathlib.Path("/proc/self/status").read_text()
            # The higher ones are the C library's, for its threads.
            return int(status.split("SigCgt:")[1].split()[0], 16) % 2**31
        before = caught()
        polder.run({BURGERS}, quiet=True)
        assert caught() == before
    """)


def test_it_starts_nothing_until_it_must_and_outlives_mpi(script):
    script(f"""
        import mpi4py, polder
        mpi4py.rc.initialize = False
        from mpi4py import MPI
        case = {BURGERS}
        assert not MPI.Is_initialized()
        MPI.Init()
        run = polder.Simulation(case, comm=MPI.COMM_WORLD)
        run.advance_to(0.2)
        MPI.Finalize()
        for call in [run.step, lambda: polder.Simulation(case)]:
            try:
                call()
                raise SystemExit("it went on without MPI")
            except polder.RunError as error:
                assert "has been ended" in str(error)
    """)


def test_ranks_that_never_call_it_are_not_waited_for(script):
    script(f"""
        from mpi4py import MPI
        import polder
        part = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank == 1)
        if MPI.COMM_WORLD.rank != 1:
            assert polder.run({BURGERS}, comm=part)["ranks"] == part.size
    """)


def test_an_exception_on_one_rank_ends_the_job(script):
    code = f"""
        import os, polder
        run = polder.Simulation({BURGERS})
        assert os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) != "0"
        run.advance_to(0.2)
    """
    assert "AssertionError" in script(code, status=1)


@pytest.mark.parametrize("ranks", [1])
def test_a_script_can_launch_the_command_afterwards(script):
    script(f"""
        import subprocess, sys, polder
        polder.Simulation({BURGERS}).step()
        command = sys.executable.replace("bin/python", "bin/polder")
        words = ["mpirun", "-n", "2", command, "run", "wave", "--set=mesh.size=0.2"]
        assert b"2 ranks" in subprocess.run(words, capture_output=True, check=True).stdout
    """)


def test_the_sweep_finds_when_the_water_arrives(launch, tmp_path):
    text = launch(1, "python", ROOT / "examples/sweep.py")
    rows = [[float(word) for word in line.split()] for line in text.splitlines()[1:]]
    assert len(rows) == 4 and (tmp_path / "sweep.png").exists()
    for ratio, arrival, _ in rows:
        # The speed of Welge's tangent.
        assert arrival == pytest.approx(2 / (1 + (1 + ratio) ** 0.5), 0.02)


def test_dolfinx_drives_a_tracer(launch, tmp_path):
    skip_without("dolfinx")
    text = launch(3, "python", ROOT / "examples/dolfinx_tracer.py")
    rows = [[float(word) for word in line.split()] for line in text.splitlines()[1:]]
    for time, least, greatest, entered, drift in rows:
        assert 0 <= least < greatest <= 1 and abs(drift) < 1e-12
        assert entered == pytest.approx(0.4 * time, 0.02)
    assert len(rows) == 6 and (tmp_path / "tracer.png").exists()
