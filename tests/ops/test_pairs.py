import os
import subprocess
import sys
from contextlib import nullcontext
from importlib.util import find_spec

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.errors import HypoError
from hypo_torch.ops import dispatch
from hypo_torch.ops.dispatch import kernels_for, use_reference
from hypo_torch.ops.numba_tools import compiled
from hypo_torch.ops.pairs import approximate_entropy, correlation_sums, reference, sample_entropy
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda

CPU = torch.device("cpu")
PATHS = pytest.mark.parametrize("path", [nullcontext, use_reference], ids=["fused", "reference"])
MEASURES = [lambda x: correlation_sums(x, 2, 3, x.new_ones(2).cumsum(0)), approximate_entropy, sample_entropy]


def walk(*shape, seed=0):
    return np.random.default_rng(seed).integers(-2, 3, shape).cumsum(-1).astype(float)


def embed(x, dim, delay=1):
    vectors = np.lib.stride_tricks.sliding_window_view(x, (dim - 1) * delay + 1)[:, ::delay]
    times = np.flatnonzero(np.isfinite(vectors).all(1))
    return vectors[times], times


def brute_sums(x, delay, max_dim, radii, theiler=0):
    sums = []
    for dim in range(1, max_dim + 1):
        vectors, times = embed(x.astype(float), dim, delay)
        distances = np.sqrt(((vectors[:, None] - vectors) ** 2).sum(-1))[times - times[:, None] > theiler]
        sums.append([(distances < radius).mean() if len(distances) else np.nan for radius in radii])
    return np.array(sums)


def brute_entropies(x, dim):
    def matches(vectors):
        return (np.abs(vectors[:, None] - vectors).max(-1) <= 0.2 * np.nanstd(x)).sum(1)

    short, long = embed(x, dim)[0], embed(x, dim + 1)[0]
    if len(short) > len(long) + 1:
        short = long[:, :dim]
    phi = [np.log(matches(vectors) / len(vectors)).mean() for vectors in (short, long)]
    return phi[0] - phi[1], np.log((matches(long[:, :dim]) - 1).sum() / (matches(long) - 1).sum())


@PATHS
@given(
    seed=st.integers(0, 999),
    delay=st.integers(1, 5),
    max_dim=st.integers(1, 6),
    theiler=st.sampled_from([0, 1, 7, 500]),
    step=st.sampled_from([1, 0.1, 0.25, 4097]),
    offset=st.sampled_from([0, 80, 1e6]),
    dtype=st.sampled_from([np.float32, np.float64]),
    gaps=st.sampled_from([0, 3, 200]),
)
def test_sums_are_exact_on_ties_offsets_and_gaps(
    path, seed, delay, max_dim, theiler, step, offset, dtype, gaps
):
    rng = np.random.default_rng(seed)
    x = (walk(150, seed=seed) * step + offset).astype(dtype)
    x[rng.integers(0, 150, gaps)] = np.nan
    radii = rng.permutation([-1, np.inf, *np.sqrt(np.arange(17)) * step])
    with path():
        sums = correlation_sums(x, delay, max_dim, radii, theiler)
    np.testing.assert_array_equal(sums, brute_sums(x, delay, max_dim, radii, theiler).astype(dtype))


@PATHS
def test_rows_have_their_own_delay_radii_and_length(path):
    x, radii = walk(2, 2, 400), np.random.default_rng(1).uniform(1, 9, (2, 2, 3))
    x[0, 1, 250:], x[1, 0], x[1, 1, 9] = np.nan, np.nan, np.inf
    delays = torch.tensor([[1, 7], [2, 3]])
    with path():
        sums = correlation_sums(x, delays, 3, radii)
    for row in np.ndindex(2, 2):
        np.testing.assert_array_equal(sums[row], brute_sums(x[row], int(delays[row]), 3, radii[row]))


@pytest.mark.parametrize("step", [1, 0.1])
def test_threads_and_block_edges_change_no_count(step):
    x = walk(2, 2200) * step
    with use_reference():
        expected = correlation_sums(x, 40, 3, [2, 9], 3), sample_entropy(x), approximate_entropy(x)
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        found = correlation_sums(x, 40, 3, [2, 9], 3), sample_entropy(x), approximate_entropy(x)
    finally:
        torch.set_num_threads(threads)
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("largest", [181, 182, 5000])
@pytest.mark.parametrize("step", [20, 45, 900])
def test_whole_numbers_are_exact_at_the_edges_of_narrow_types(step, largest):
    x = walk(200) * step + walk(200, seed=1)
    x[60] = np.nan
    radii = [1, 100, largest]
    np.testing.assert_array_equal(correlation_sums(x, 2, 4, radii), brute_sums(x, 2, 4, radii))


def test_more_pairs_than_int32_holds():
    assert correlation_sums(torch.zeros(66_000), 1, 1, [1]).item() == 1


def test_the_henon_map_has_dimension_1_22():
    x = [0.1, 0.1]
    for _ in range(4100):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    radii = np.geomspace(0.01, 0.2, 8)
    slope = np.polyfit(np.log(radii), correlation_sums(x[100:], 1, 2, radii)[1].log(), 1)[0]
    assert slope == pytest.approx(1.22, abs=0.04)


@PATHS
@given(
    seed=st.integers(0, 999), dim=st.integers(1, 3), offset=st.sampled_from([0, 1e6]), gaps=st.integers(0, 9)
)
def test_entropies_equal_a_brute_force(path, seed, dim, offset, gaps):
    x = walk(400, seed=seed) + offset
    x[np.random.default_rng(seed).integers(0, 400, gaps)] = np.nan
    with path():
        found = approximate_entropy(x, dim), sample_entropy(x.astype(np.float32), dim)
    np.testing.assert_allclose(found, brute_entropies(x, dim), rtol=1e-6)


@PATHS
@pytest.mark.parametrize("entropy", [approximate_entropy, sample_entropy])
def test_gaps_keep_the_entropy_of_a_coin_and_of_a_cycle(path, entropy):
    rng = np.random.default_rng(0)
    x = np.array([rng.integers(0, 2, 3000), np.arange(3000) % 7], float)
    x[rng.random(x.shape) < 0.5] = np.nan
    with path():
        coin, cycle = entropy(x)
    assert coin == pytest.approx(np.log(2), abs=0.02)
    assert cycle == pytest.approx(0, abs=1e-12)


@PATHS
@pytest.mark.parametrize("entropy", [approximate_entropy, sample_entropy])
def test_scraps_between_gaps_give_nan_or_no_less_than_zero(path, entropy):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 300))
    x[rng.random(x.shape) < np.linspace(0.1, 0.85, 40)[:, None]] = np.nan
    pairs_and_two_triples = [0, 1, np.nan, 5, 3, np.nan] * 20 + [0, 1, 2, np.nan, 5, 3, 9]
    with path():
        assert entropy(pairs_and_two_triples).isnan()
        assert not (entropy(x) < 0).any()
        assert entropy(x[0]) > 0.5


@pytest.mark.parametrize("entropy", [approximate_entropy, sample_entropy])
def test_padding_is_no_gap(entropy):
    x = walk(200)
    assert entropy(np.pad(x, 9, constant_values=np.nan)) == pytest.approx(entropy(x).item())


def test_entropies_equal_antropy():
    antropy = pytest.importorskip("antropy")
    x = np.random.default_rng(0).normal(size=(3, 500))
    np.testing.assert_allclose(approximate_entropy(x), [antropy.app_entropy(row) for row in x])
    np.testing.assert_allclose(sample_entropy(x), [antropy.sample_entropy(row) for row in x])


@PATHS
@pytest.mark.parametrize("entropy", [approximate_entropy, sample_entropy])
def test_constant_rows_give_zero_and_empty_ones_nan(path, entropy):
    x = np.array([[0.1] * 30, [np.nan] * 30, [1, 2, 3] + [np.nan] * 27, [1, np.inf] * 15])
    with path():
        np.testing.assert_allclose(entropy(x), [0, np.nan, np.nan, np.nan], atol=1e-12)


def test_no_match_and_no_radius_give_nan():
    assert sample_entropy([0, 0, 0, 9, 5]).isnan()
    np.testing.assert_array_equal(correlation_sums([1, 1, 1], 1, 1, [np.nan, 0, 1]), [[np.nan, 0, 1]])


@PATHS
@pytest.mark.parametrize("measure", MEASURES)
def test_no_rows_give_no_values(path, measure):
    with path():
        assert len(measure(torch.zeros(0, 20))) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: correlation_sums(x, 3, 4, [1]), "delay of 3 and a dimension of 4 do not fit"),
        (lambda x: correlation_sums(x, torch.tensor([1, 9]), 2, [1]), "delay of 9 .* do not fit"),
        (lambda x: correlation_sums(x, torch.tensor([1, 1, 1]), 2, [1]), "shape of delay"),
        (lambda x: correlation_sums(x, 1, 2, torch.ones(3, 4)), "shape of radii"),
        (lambda x: correlation_sums(x, 1, 2, []), "radii must be"),
        (lambda x: correlation_sums(x, 0, 2, [1]), "delay must be"),
        (lambda x: correlation_sums(x, 1.5, 2, [1]), "delay must be"),
        (lambda x: correlation_sums(x, 1, 0, [1]), "max_dim must be"),
        (lambda x: correlation_sums(x, 1, 2, [1], -1), "theiler must be"),
        (lambda x: approximate_entropy(x, dim=9), "do not fit"),
        (lambda x: sample_entropy(x, tolerance=-1), "tolerance must be"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(HypoError, match=message):
        call(torch.zeros(2, 10))


@pytest.mark.parametrize("measure", MEASURES)
def test_devices(measure):
    x = torch.from_numpy(walk(2, 40))
    assert_follows_input_device(measure, x)
    with use_reference():
        assert_follows_input_device(measure, x)
        assert_runs_on_fake_cuda(measure, x)


def test_the_cpu_uses_numba_unless_told_otherwise():
    with use_reference():
        assert kernels_for(reference, CPU) is reference
    assert kernels_for(reference, CPU).__name__.endswith("numba_kernels")


def test_a_kernel_that_cannot_load_warns_once(monkeypatch, request):
    x = walk(100)
    expected = sample_entropy(x)
    monkeypatch.setitem(sys.modules, "hypo_torch.ops.pairs.numba_kernels", None)
    dispatch._load.cache_clear()
    request.addfinalizer(dispatch._load.cache_clear)
    with pytest.warns(RuntimeWarning, match="Using the torch reference") as caught:
        found = [sample_entropy(x), sample_entropy(x)]
    assert len(caught) == 1
    assert found == [expected, expected]


def test_numba_compiles_with_nowhere_to_cache(monkeypatch):
    from numba.core.caching import CacheImpl

    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: x + 1)(1) == 2


@pytest.mark.skipif(not find_spec("triton"), reason="Triton is not installed.")
def test_triton_equals_the_reference_when_interpreted():
    # Triton reads the variable on import, so this needs a process of its own.
    subprocess.run([sys.executable, __file__], env=os.environ | INTERPRETED, check=True, timeout=120)


INTERPRETED = {"TRITON_INTERPRET": "1", "PYTHONPATH": os.pathsep.join(sys.path)}


def compare_triton_with_reference():
    x = walk(2, 140) * [[1], [0.1]] + 1e6
    x[1, [5, 70]] = np.nan
    radii = np.sqrt([[5, 2, np.inf], [0.01, 0.25, 0.02]])

    def measures():
        sums = correlation_sums(x, torch.tensor([1, 33]), 3, radii, 2)
        return sums, approximate_entropy(x), sample_entropy(x), sample_entropy(x, dim=1)

    dispatch.FUSED["cpu"] = "triton_kernels"
    assert kernels_for(reference, CPU).__name__.endswith("triton_kernels")
    found = measures()
    with use_reference():
        torch.testing.assert_close(found, measures(), rtol=0, atol=0)


@pytest.mark.parametrize("capability", [80, 90])
def test_triton_compiles(capability, monkeypatch, tmp_path):
    triton = pytest.importorskip("triton")
    from triton.backends.compiler import GPUTarget

    from hypo_torch.ops.pairs.triton_kernels import BLOCK, OPTIONS, count_matches, count_pairs

    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    for kernel, types, constants in [
        (count_pairs, "*fp64 *i64 *fp64 *i64 i32 i32 i32 i32", {"BLOCK": BLOCK}),
        (count_matches, "*fp64 *fp64 *i32 i32", {"AXES": 3, "ONCE": True, "BLOCK": BLOCK}),
        (count_matches, "*fp64 *fp64 *i32 i32", {"AXES": 2, "ONCE": False, "BLOCK": BLOCK}),
    ]:
        signature = dict(zip(kernel.arg_names, types.split() + ["constexpr"] * len(constants), strict=True))
        source = triton.compiler.ASTSource(kernel, signature, constants)
        built = triton.compile(source, GPUTarget("cuda", capability, 32), OPTIONS)
        assert f"sm_{capability}" in built.asm["ptx"]
        assert "fma.rn.f64" not in built.asm["ptx"]
        assert built.asm["cubin"]


if __name__ == "__main__":
    compare_triton_with_reference()
