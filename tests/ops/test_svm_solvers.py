import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.svm import SVC

from hypo_torch.ops.hinge import HingeNewton
from hypo_torch.ops.rbf import rbf_kernel
from hypo_torch.ops.smo import SMO
from tests.launches import count_launches


def problems(seed, count=4, n=40):
    """Rows, signs, and uneven costs with a fifth of the samples held out."""
    rng = np.random.default_rng(seed)
    signs = np.resize([1.0, -1.0], n)
    rows = rng.normal(size=(n, 3)) + 0.5 * signs[:, None]
    box = rng.uniform(0.5, 3, (count, n)) * (rng.random((count, n)) > 0.2)
    return torch.tensor(rows), torch.tensor(signs), torch.tensor(box)


def solved(solver):
    assert any(solver.advance(20) for _ in range(500))
    return solver


def libsvm(gram, signs, costs):
    kept = costs > 0
    svc = SVC(kernel="precomputed", tol=1e-8).fit(gram[kept][:, kept], signs[kept], costs[kept].numpy())
    return svc.decision_function(gram[:, kept])


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from([1, 2, 4]))
def test_smo_agrees_with_libsvm_on_shared_and_separate_kernels(seed, count):
    rows, signs, box = problems(seed)
    grams = torch.stack([rbf_kernel(rows, rows, 0.3 * (k + 1)) for k in range(count)])
    with torch.device("meta"):
        decisions = solved(SMO(grams, signs, box, tol=1e-6)).decisions
    for gram, costs, ours in zip(grams.repeat_interleave(4 // count, 0), box, decisions, strict=True):
        np.testing.assert_allclose(ours, libsvm(gram, signs, costs), atol=1e-4)


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_newton_agrees_with_libsvm(seed):
    rows, signs, box = problems(seed, count=2)
    with torch.device("meta"):
        solver = solved(HingeNewton(rows, signs, box, tol=1e-5))
    for costs, ours in zip(box, solver.coefficients @ rows.T + solver.intercepts[:, None], strict=True):
        np.testing.assert_allclose(ours, libsvm(rows @ rows.T, signs, costs), atol=2e-3)


def test_smo_gives_the_same_answer_alone_and_in_a_batch():
    rows, signs, box = problems(0)
    gram = rbf_kernel(rows, rows, 0.5)
    alone = torch.cat([solved(SMO(gram, signs, costs[None])).coefficients for costs in box])
    assert torch.equal(alone, solved(SMO(gram, signs, box)).coefficients)


def test_a_solved_problem_takes_no_further_step():
    rows, signs, box = problems(0)
    solver = SMO(rbf_kernel(rows, rows, 0.5), signs, box)
    assert not solver.advance(2)
    assert solver.steps.tolist() == [2] * 4
    steps, decisions = solved(solver).steps.clone(), solver.decisions
    assert solver.advance(100)
    assert torch.equal(solver.steps, steps)
    assert torch.equal(solver.decisions, decisions)


@pytest.mark.parametrize(("kept", "expected"), [([1.0], 1.0), ([-1.0], -1.0), ([], 0.0)])
def test_smo_left_with_one_class_predicts_it(kept, expected):
    rows, signs, _ = problems(0)
    box = torch.isin(signs, torch.tensor(kept)).double()[None]
    assert (solved(SMO(rbf_kernel(rows, rows, 0.5), signs, box)).decisions == expected).all()


def test_newton_on_a_gpu_takes_many_blocks_at_once(monkeypatch):
    monkeypatch.setattr("hypo_torch.ops.hinge.BLOCK_ROWS", 16)
    launches = []
    for n in (72, 720):
        inputs = problems(0, count=2, n=n)
        with count_launches() as counted:
            solver = HingeNewton(*(tensor.cuda() for tensor in inputs))
            solver.advance(2)
            found = solver.decisions.cpu()
        launches.append(counted.launches)
    assert launches[1] < launches[0] + 10
    on_cpu = HingeNewton(*inputs)
    on_cpu.advance(2)
    torch.testing.assert_close(found, on_cpu.decisions, rtol=0, atol=1e-9)
