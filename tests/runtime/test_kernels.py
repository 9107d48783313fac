"""The kernel cache: other compilers, damage, and places that cannot be written."""

import ctypes
import os
import shutil
import subprocess
import sys

from mpi4py import MPI

import dolfinx
import pytest
import ufl
from helpers import CUBE, biomech, python

import biomech_fenicsx as bf
from biomech_fenicsx.runtime import cache, kernels
from biomech_fenicsx.runtime.kernels import Kernel, Library, compile_all


def small_kernel():
    mesh = bf.strip([1, 1, 1], cells=(1, 1, 1)).mesh
    return Kernel(ufl.SpatialCoordinate(mesh)[0] * ufl.dx(degree=1)), mesh.comm


@pytest.mark.parametrize(("name", "value"), [("CFLAGS", "-march=native"), ("CC", "gcc -march=native")])
def test_the_users_compiler_flags_give_other_cache_keys(name, value, monkeypatch):
    plain = small_kernel()[0].key
    monkeypatch.setenv(name, value)
    assert small_kernel()[0].key != plain


def test_a_damaged_cache_mends_itself(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOMECH_CACHE", str(tmp_path))
    kernel, comm = small_kernel()
    kernel.build()
    for pattern, harm in [
        ("*.cached", os.unlink),
        ("*.so", lambda file: os.truncate(file, 100)),
        ("*.txt", os.unlink),
    ]:
        harm(next(kernel.folder.glob(pattern)))
        assert not kernel.is_cached
        kernel.build()
    compile_all(comm, [kernel])
    assert dolfinx.fem.assemble_scalar(kernel.compiled) == pytest.approx(0.5)
    assert [folder.name for folder in tmp_path.iterdir()] == [kernel.key]


def test_a_remembered_kernel_takes_the_right_functions_after_a_purge(tmp_path, monkeypatch):
    """Two forms of one structure, whose functions were made in opposite orders."""
    monkeypatch.setenv("BIOMECH_CACHE", str(tmp_path))
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    f, g = (dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0))) for _ in range(2))
    f.x.array[:], g.x.array[:] = 6, 3

    def evaluated(expression):
        compile_all(mesh.comm, [kernel := Kernel(expression * ufl.dx)])
        return kernel, round(dolfinx.fem.assemble_scalar(kernel.compiled), 12)

    kernel, first = evaluated(f / g)
    assert (first, evaluated(g / f)[1]) == (2, 0.5)
    shutil.rmtree(kernel.folder)
    assert (evaluated(g / f)[1], evaluated(f / g)[1]) == (0.5, 2)
    for file in tmp_path.glob("*.json"):
        file.write_text(file.read_text().replace("[1, 0]", "[0, 0]").replace("[0, 1]", "[0, 0]"))
    assert evaluated(f / g)[1] == 2


def force(folder, **env):
    (folder / "case.toml").write_text(CUBE)
    biomech("run", "case.toml", "--overwrite", cwd=folder, env={"BIOMECH_CACHE": folder / "cache"} | env)
    return bf.read_results(folder / "results/case").history["xmax.reaction_x"][-1]


@pytest.mark.skipif(not shutil.which("clang"), reason="needs clang")
def test_clang_compiles_kernels_that_serve_later_runs(tmp_path):
    assert force(tmp_path, CC="clang") == pytest.approx(35)
    assert force(tmp_path, CC="false") == pytest.approx(35)


def library(folder):
    (folder / "seven.c").write_text("void seven(double *x) { *x = 7; }")
    return Library(folder / "seven.c", seven=[ctypes.c_void_p])


def seven(library):
    compile_all(MPI.COMM_SELF, [library])
    library.compiled.seven(ctypes.byref(x := ctypes.c_double()))
    return x.value


def replace_the_library(folder, source):
    """As another compiler or system might have left it, with a checksum that fits."""
    command = [*cache.c_compiler(), "-shared", "-fPIC", "-xc", "-", "-o", next(folder.glob("*.so"))]
    subprocess.run(command, input=source, text=True, check=True)
    (folder / "contents.txt").write_text(kernels._contents(folder))


@pytest.mark.parametrize(
    "source", ["void other(void) {}", "extern int absent; int seven(void) { return absent; }"]
)
def test_a_kernel_that_does_not_load_is_built_again(source, tmp_path, monkeypatch):
    monkeypatch.setenv("BIOMECH_CACHE", str(tmp_path))
    form, comm = small_kernel()
    for kernel in (library(tmp_path), form):
        kernel.build()
        replace_the_library(kernel.folder, source)
    assert seven(library(tmp_path)) == 7
    compile_all(comm, [form])
    assert dolfinx.fem.assemble_scalar(form.compiled) == pytest.approx(0.5)


def test_a_new_kernel_that_does_not_load_stays_out_of_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOMECH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CFLAGS", "-fvisibility=hidden")
    with pytest.raises(bf.BiomechError, match=r"(?s)could not be compiled.*seven.*biomech doctor"):
        seven(library(tmp_path))
    assert not list((tmp_path / "cache").iterdir())


def test_installed_kernels_need_no_compiler_and_no_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOMECH_CACHE", str(tmp_path / "share/biomech-fenicsx"))
    library(tmp_path).build()
    assert cache.remembered("key", lambda: 3) == 3
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setenv("BIOMECH_CACHE", "/dev/null/cache")
    monkeypatch.setenv("CC", "false")
    assert seven(library(tmp_path)) == 7 and cache.remembered("key", lambda: 4) == 3


def test_without_a_home_the_cache_is_private_and_temporary(tmp_path, monkeypatch):
    for name in ("BIOMECH_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    script = "from biomech_fenicsx.runtime.cache import cache_folder; print(cache_folder(), end='')"

    def chosen():
        return python("-c", script, env={"HOME": "/dev/null", "TMPDIR": tmp_path}).stdout

    folder = tmp_path / f".biomech-cache-{os.getuid()}"
    assert chosen() == str(folder)
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)  # anybody could now leave code there
    assert not chosen().startswith(str(tmp_path))


def test_a_signal_to_every_process_of_the_job_spares_the_compiler(tmp_path):
    (compiler := tmp_path / "cc").write_text(
        f"#!{sys.executable}\nimport os, signal, sys\nos.killpg(0, signal.SIGUSR1)\n"
        f"os.execvp({cache.c_compiler()[0]!r}, [{cache.c_compiler()[0]!r}, *sys.argv[1:]])"
    )
    compiler.chmod(0o755)
    (tmp_path / "case.toml").write_text(CUBE)
    env = {"BIOMECH_CACHE": tmp_path / "cache", "CC": compiler}
    assert "SIGUSR1 stopped" in biomech("run", "case.toml", cwd=tmp_path, env=env, status=4).stderr
    assert force(tmp_path, CC="false") == pytest.approx(35)
