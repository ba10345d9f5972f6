import math

import pytest
import torch

from benchmarks.generalised_mixture import GeneralisedSpectralMixtureKernel

X = torch.linspace(1, 100, 120, dtype=torch.float64)[:, None]


@pytest.fixture
def kernel():
    kernel = GeneralisedSpectralMixtureKernel(span=100, nyquist=0.5)
    kernel.start_from(X, 0.2 * X[:, 0] - 0.0007 * X[:, 0] ** 2, weight=1.5, length=20)
    generator = torch.Generator().manual_seed(0)
    for latent in (kernel.log_weight, kernel.log_length):
        latent.whitened.data = 0.5 * torch.randn(100, generator=generator, dtype=torch.float64)
    return kernel


def test_it_is_the_papers_formula(kernel):
    w, length = kernel.log_weight(X).exp(), kernel.log_length(X).exp()
    phase = 0.5 * kernel.logit_frequency(X).sigmoid() * X[:, 0]
    squares = length[:, None] ** 2 + length**2
    gibbs = (2 * length[:, None] * length / squares).sqrt() * torch.exp(-((X - X.T) ** 2) / squares)
    expected = w[:, None] * w * gibbs * torch.cos(2 * math.pi * (phase[:, None] - phase))
    torch.testing.assert_close(kernel(X).to_dense(), expected)
    torch.testing.assert_close(kernel(X[:7], X[50:]).to_dense(), expected[:7, 50:])
    torch.testing.assert_close(kernel(X, diag=True), w**2)
    assert torch.linalg.eigvalsh(kernel(X).to_dense()).min() > -1e-9


def test_it_starts_on_the_stated_phase(kernel):
    periods = 0.5 * kernel.logit_frequency(X).sigmoid() * X[:, 0]
    assert (periods - (0.2 * X[:, 0] - 0.0007 * X[:, 0] ** 2)).abs().max() < 0.02


def test_the_whitening_follows_the_latent_kernel(kernel):
    latent = kernel.log_weight
    before = latent(X) - latent.mean
    latent.kernel.outputscale = 4 * latent.kernel.outputscale
    torch.testing.assert_close(latent(X) - latent.mean, 2 * before, rtol=1e-5, atol=1e-6)


def test_every_parameter_has_a_gradient_and_every_latent_function_its_priors(kernel):
    kernel(X).to_dense().square().sum().backward()
    assert all(parameter.grad.abs().sum() > 0 for parameter in kernel.parameters())
    assert len(list(kernel.named_priors())) == 9
