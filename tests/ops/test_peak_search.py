import os
import subprocess
import sys
from contextlib import nullcontext
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.signal
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.ops import dispatch
from hypo_torch.ops.dispatch import kernels_for, use_reference
from hypo_torch.ops.peak_search import (
    coarse_windows,
    fir_envelope,
    largest_deflections,
    measured_peaks,
    reference,
)
from tests.devices import assert_follows_input_device

CPU = torch.device("cpu")
PATHS = pytest.mark.parametrize("path", [nullcontext, use_reference], ids=["fused", "reference"])


def all_passes(seed, dtype=torch.float32):
    """On strided rows with ties, gaps and an offset, with windows that reach beyond both ends."""
    rng = np.random.default_rng(seed)
    signal = torch.tensor(rng.integers(-5, 6, (1300, 3)) + 1000.0, dtype=dtype).T
    blocks = torch.tensor(rng.integers(0, 9, (3, 7, 20)), dtype=torch.float32)
    levels = torch.tensor(rng.uniform(0.5, 9, (3, 7, 3)))
    levels[1, 2], levels[2] = np.nan, np.nan
    wavelets, radius = torch.tensor(rng.normal(size=(4, 9))), int(rng.integers(1, 6))
    peaks = measured_peaks(blocks, levels, radius, 3, signal, 10, wavelets)
    peaks += (fir_envelope(signal, wavelets[:2] / 10, int(rng.integers(1, 4)), 700),)
    signal[0, 100:140], signal[1, ::7], signal[1, 50], signal[2, 200:300] = np.nan, np.nan, np.inf, 3
    centres = torch.tensor([-1, 0, 2, 50, 56, 98, 120, 250, 1299, 1400, *rng.integers(0, 1300, 3)])
    starts = torch.tensor([-900, -20, 0, 300, 5000])
    exact = (
        coarse_windows(signal, starts, 600, int(rng.integers(1, 5))),
        largest_deflections(signal, centres.expand(3, -1), 6),
    )
    return exact, peaks


def assert_agrees_with_reference(*arguments):
    exact, peaks = all_passes(*arguments)
    with use_reference():
        expected = all_passes(*arguments)
    torch.testing.assert_close(exact, expected[0], rtol=0, atol=0, equal_nan=True)
    torch.testing.assert_close(peaks, expected[1], rtol=1e-5, atol=1e-5, equal_nan=True)


@given(st.integers(0, 1000), st.sampled_from([torch.float32, torch.float64]))
def test_numba_equals_the_reference(seed, dtype):
    assert kernels_for(reference, CPU).__name__.endswith("numba_kernels")
    assert_agrees_with_reference(seed, dtype)


@PATHS
def test_the_envelope_is_scipys_convolution_and_a_level_has_none(path):
    rng = np.random.default_rng(0)
    signal, taps = rng.normal(size=3000), rng.normal(size=(2, 7))
    half = taps[0] + 1j * taps[1]
    whole = np.r_[half[::-1], -2 * taps[0].sum(), half.conj()]
    expected = abs(scipy.signal.convolve(np.pad(signal, 7, "edge"), whole, "valid"))[::2]
    with path():
        found = fir_envelope(torch.tensor(np.stack([signal, 0 * signal + 3.7])), torch.tensor(taps), 2, 1500)
    np.testing.assert_allclose(found[0], expected, atol=1e-4)
    assert not found[1].any()


@PATHS
def test_peaks_are_scipys(path):
    envelope = np.random.default_rng(0).random(400).astype(np.float32)
    blocks, levels = torch.tensor(envelope).view(1, 4, 100), torch.full((1, 4, 3), 0.9)
    with path():
        place, height, _ = measured_peaks(blocks, levels, 5, 1, blocks.flatten(1), 1, torch.ones(2, 3))
    (expected,) = scipy.signal.argrelmax(np.pad(envelope, 1), order=5)
    expected = expected[envelope[expected - 1] > 0.9] - 1
    np.testing.assert_array_equal(height[0], envelope[expected])
    np.testing.assert_allclose(place[0], expected, atol=0.5)


@PATHS
def test_a_parabola_gives_its_vertex_and_a_sine_its_amplitude(path):
    step, phase = torch.arange(20.0), 2 * torch.pi * torch.arange(60.0) / 5
    blocks, levels = (4 - (step - 9.3).square() / 50).view(1, 1, 20), torch.tensor([[[1.0, 8, 2]]])
    wavelets = 0.4 * torch.stack([phase[:5].cos(), phase[:5].sin()])
    with path():
        place, height, shares = measured_peaks(blocks, levels, 2, 3, 7 + 3 * phase.sin()[None], 3, wavelets)
    np.testing.assert_allclose(place, [[9.3]], atol=1e-4)
    np.testing.assert_allclose(
        (shares * height)[0, 0], [8, 2, 4 - 3.3**2 / 50, 4 - 2.7**2 / 50, 3], rtol=1e-5
    )


@PATHS
def test_sums_and_deflections(path):
    signal = torch.tensor([[1.0, 1, 1, 2, -4, 1, 1, 1, 1, 1, 1, 1, 9]])
    with path():
        assert coarse_windows(signal, torch.tensor([-1, 2]), 3, 3).tolist() == [[[3, 3, -1], [3, 3, 3]]]
        assert largest_deflections(signal, torch.tensor([[3, 8, -1]]), 3).tolist() == [[4, -1, -1]]


@PATHS
def test_follows_the_input_device(path):
    signal, index = torch.rand(2, 40), torch.tensor([[9], [20]])
    blocks, levels, wavelets = signal.view(2, 2, 20), torch.zeros(2, 2, 3), torch.ones(2, 3)
    with path():
        assert_follows_input_device(coarse_windows, signal, index[0], 5, 2)
        assert_follows_input_device(measured_peaks, blocks, levels, 2, 1, signal, 1, wavelets)
        assert_follows_input_device(fir_envelope, signal, wavelets, 2, 20)
        assert_follows_input_device(largest_deflections, signal, index, 3)


@pytest.mark.skipif(not find_spec("triton"), reason="Triton is not installed.")
def test_triton_equals_the_reference_when_interpreted():
    # Triton reads the variable on import, so this needs a process of its own.
    interpreted = {"TRITON_INTERPRET": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, __file__], env=os.environ | interpreted, check=True, timeout=120)


@pytest.mark.parametrize(("capability", "real"), [(80, "*fp32"), (90, "*fp64")])
def test_triton_compiles(capability, real, monkeypatch, tmp_path):
    triton = pytest.importorskip("triton")
    from triton.backends.compiler import GPUTarget

    from hypo_torch.ops.peak_search import triton_kernels as kernels

    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    search_types = "*fp32 *fp32 *fp32 *fp32 *fp32 *i32" + " i32" * 9
    for kernel, types, constants in [
        (kernels.sum_windows, f"{real} *i64 *fp32" + " i32" * 6, {"BLOCK": kernels.BLOCK}),
        (kernels.filter_magnitudes, "*fp32 *fp32 *fp32" + " i32" * 4, {"BLOCK": kernels.BLOCK}),
        (kernels.measure_peaks, search_types, {"TAPS": 32, "BLOCK": kernels.BLOCK}),
        (kernels.find_deflections, f"{real} *i64 *i64" + " i32" * 5, {"WIDTH": 64}),
    ]:
        signature = dict(zip(kernel.arg_names, types.split() + ["constexpr"] * len(constants), strict=True))
        source = triton.compiler.ASTSource(kernel, signature, constants)
        built = triton.compile(source, GPUTarget("cuda", capability, 32), kernels.OPTIONS)
        assert f"sm_{capability}" in built.asm["ptx"]
        assert built.asm["cubin"]


if __name__ == "__main__":
    dispatch.FUSED["cpu"] = "triton_kernels"
    assert kernels_for(reference, CPU).__name__.endswith("triton_kernels")
    assert_agrees_with_reference(0, torch.float32)
    assert_agrees_with_reference(1, torch.float64)
