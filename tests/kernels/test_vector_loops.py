"""The loops and products that kernels use, against numpy."""

import itertools

import numba
import numpy as np

from contactfilter.kernels.lanes import add_scaled, clear, copy, inner_product, rescale, subtract_products
from contactfilter.kernels.products import add_outer, add_product


def elementwise(out, a, b):
    n = len(a)
    add_scaled(out[0], 0.7, a)
    subtract_products(out[1][:n], a, b)
    copy(out[2], a)
    rescale(out[3][:n], -1.5)
    clear(out[4][:n])
    out[5, 0] = inner_product(a, b)


def elementwise_in_numpy(out, a, b):
    own = out[:, : len(a)]
    own[:5] = own[0] + 0.7 * a, own[1] - a * b, a, -1.5 * own[3], 0 * a
    out[5, 0] = a @ b


def products(out, A, B, height, width):
    add_product(out[0][:height, :width], -0.3, A, B)
    add_product(out[1, 0][:width], 2.0, A[0], B)
    add_outer(out[2][:height, :width], -1.0, A.ravel(), B[0])


def products_in_numpy(out, A, B, height, width):
    product = A @ B[: A.shape[1], :width]
    out[0, :height, :width] -= 0.3 * product[:height]
    out[1, 0, :width] += 2 * product[0]
    out[2, :height, :width] -= np.outer(A.ravel()[:height], B[0, :width])


def assert_agree(plain, compiled, out, *arguments):
    """`out` is larger than what is written, so a write beyond the end shows too."""
    expected = out.copy()
    plain(expected, *arguments)
    compiled(out, *arguments)
    np.testing.assert_allclose(out, expected, rtol=0, atol=1e-13)


def test_elementwise_loops_of_every_length():
    rng, compiled = np.random.default_rng(0), numba.njit(elementwise)
    for n in range(20):
        assert_agree(elementwise_in_numpy, compiled, rng.normal(size=(6, n + 5)), *rng.normal(size=(2, n)))


def test_products_of_every_shape():
    rng, compiled = np.random.default_rng(1), numba.njit(products)
    for height, width, inner in itertools.product(range(8), range(38), (1, 5)):
        A, B = rng.normal(size=(8, inner)), rng.normal(size=(inner + 1, width + 2))
        assert_agree(products_in_numpy, compiled, rng.normal(size=(3, 9, width + 5)), A, B, height, width)
