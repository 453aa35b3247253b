"""The three paths of the SMO take the same steps. `test_svm_solvers.py` compares them with LIBSVM."""

import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import torch

from hypo_torch.ops import dispatch
from hypo_torch.ops.dispatch import kernels_for, use_reference
from hypo_torch.ops.rbf import rbf_kernel
from hypo_torch.ops.smo import SMO, reference
from tests.devices import assert_follows_input_device

CPU = torch.device("cpu")


def results(n, fold_count, limit):
    """All that the kernels make of an RBF and a linear kernel, each with an even and an uneven box.

    The rows are whole numbers, so that many are tied or identical.
    """
    rng = np.random.default_rng(n)
    signs = np.resize([1.0, -1.0, -1.0], n)
    rows = torch.tensor(np.round(rng.normal(size=(n, 2)) + 0.5 * signs[:, None]))
    uneven = rng.uniform(0.5, 3, n) * (rng.random(n) > 0.2)
    box, folds = torch.tensor(np.array([np.ones(n), uneven] * 2)), torch.tensor(np.arange(n) % fold_count)
    grams = torch.stack([rbf_kernel(rows, rows, 0.5), rows @ rows.T])
    solver = SMO(grams, torch.tensor(signs, device=CPU), box, tol=0.02)
    solver.move_pairs(limit)
    decisions, unclear = solver.held_out_sides(folds, fold_count, tol=1e-3, limit=limit)
    return solver.steps, solver.coefficients, solver.decisions, decisions, unclear


def assert_equals_the_reference(*arguments):
    found = results(*arguments)
    with use_reference():
        torch.testing.assert_close(found, results(*arguments), rtol=0, atol=0)
    return found


# Three folds hold out a whole class, and 150 samples make several tasks.
@pytest.mark.parametrize(("n", "folds", "threads"), [(30, 30, 1), (30, 3, 1), (150, 7, 1), (150, 7, 2)])
def test_numba_equals_the_reference(n, folds, threads, monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    assert kernels_for(reference, CPU).__name__.endswith("numba_kernels")
    *_, unclear = assert_equals_the_reference(n, folds, 2000)
    assert not unclear.any()


def test_both_stop_at_the_limit():
    steps, *_, unclear = assert_equals_the_reference(30, 5, 6)
    assert steps.tolist() == [6] * 4
    assert unclear.any()


def test_the_reference_follows_the_input_device():
    def sides(gram, signs, folds):
        solver = SMO(gram, signs, signs.abs()[None])
        solver.move_pairs(10)
        return solver.held_out_sides(folds, 3, tol=1e-3, limit=10)

    with use_reference():
        assert_follows_input_device(sides, torch.eye(6), torch.tensor([1.0, -1] * 3), torch.arange(6) // 2)


@pytest.mark.skipif(not find_spec("triton"), reason="Triton is not installed.")
def test_triton_equals_the_reference_when_interpreted():
    # Triton reads the variable on import, so this needs a process of its own.
    interpreted = {"TRITON_INTERPRET": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, __file__], env=os.environ | interpreted, check=True, timeout=120)


@pytest.mark.parametrize(("capability", "n"), [(80, 40), (90, 300)])
def test_triton_compiles(capability, n, monkeypatch, tmp_path):
    triton = pytest.importorskip("triton")
    from triton.backends.compiler import GPUTarget

    from hypo_torch.ops.smo import triton_kernels as kernels

    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    options = kernels.options(n)
    constants = {"BLOCK": options.pop("BLOCK")}
    for kernel, types in [
        (kernels.solve_problem, "*fp64 " * 6 + "*i32 i32 i32 i32 constexpr"),
        (kernels.solve_fold, "*fp64 " * 6 + "*i64 *i32 *fp64 i32 i32 i32 i32 constexpr"),
    ]:
        signature = dict(zip(kernel.arg_names, types.split(), strict=True))
        source = triton.compiler.ASTSource(kernel, signature, constants)
        built = triton.compile(source, GPUTarget("cuda", capability, 32), options)
        assert f"sm_{capability}" in built.asm["ptx"]
        assert "fma.rn.f64" not in built.asm["ptx"]
        assert built.asm["cubin"]


if __name__ == "__main__":
    dispatch.FUSED["cpu"] = "triton_kernels"
    assert kernels_for(reference, CPU).__name__.endswith("triton_kernels")
    assert_equals_the_reference(11, 5, 13)
    assert_equals_the_reference(9, 3, 4)
