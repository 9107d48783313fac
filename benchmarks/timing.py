"""Timing a program as a whole process, with this work tree or with an earlier commit."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


@dataclass
class Job:
    """`memory` is the peak in GB: that of the largest rank, times the ranks."""

    seconds: float
    memory: float
    output: str

    @property
    def facts(self):
        """The last line of a benchmark script has the program's name, and then names and values."""
        words = self.output.strip().splitlines()[-1].replace(" ri ", " answer ").split()[1:]
        return dict(zip(words[::2], words[1::2], strict=True))

    def number(self, name):
        return float(self.facts[name].removesuffix("s"))


def run(*arguments, package=ROOT, ranks=1, cwd=None, python=sys.executable, variables=None):
    """Python with these arguments, and one thread on each rank. Only the ranks get the `variables`."""
    environment = os.environ | dict.fromkeys(
        ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
    )
    environment |= {
        "PYTHONPATH": str(package),
        "PATH": f"{Path(python).absolute().parent}:{os.environ['PATH']}",
    }
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
    launcher += ["env", *(f"{name}={value}" for name, value in variables.items())] if variables else []
    command = ["timeout", "3600", *launcher, python, *arguments]
    with tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            cwd=cwd,
            env=environment,
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            sys.exit(f"{' '.join(map(str, arguments))} failed in {package}:\n{errors.read()}")
    return Job(time.perf_counter() - start, ranks * usage.ru_maxrss * 1024 / 1e9, output)


def run_case(package, folder, ranks=1):
    """`biomech run` of case.toml. The results go to the subfolder run."""
    arguments = ["run", "case.toml", "--out", "run", "--overwrite"]
    return run("-m", "biomech_fenicsx", *arguments, package=package, ranks=ranks, cwd=folder)


@contextmanager
def checked_out(commit):
    """A folder with the files of a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)
