"""Kernel PCA in an RKHM: Algorithm 2."""

from __future__ import annotations

import inspect
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rkhm.arrays import Matrix, as_samples, check_count
from rkhm.errors import NotFittedError
from rkhm.kernels import Kernel, Laplacian, check_kernel

# New samples meet the fitted ones about this many elements at a time, to bound the memory.
CHUNK_ELEMENTS = 1024


class KernelPCA:
    """Principal axes p_s of the phi(x_t), along which a sample has m coefficients.

    Parameters
    ----------
    n_components : int, optional
        The number of axes. By default, all with a positive eigenvalue.
    kernel : Kernel
    center : bool
        Subtract the mean of the phi(x_t) first, as scikit-learn's KernelPCA does.
    dtype : float32 or float64

    Attributes
    ----------
    eigenvalues_ : (n_components,)
        The largest eigenvalues of the (n m, n m) Gram matrix, in falling order.
    eigenvectors_ : (n m, n_components)
        Column s is v_s, and p_s = W v_s / sqrt(eigenvalues_[s]). Its largest entry is positive.

    Examples
    --------
    >>> samples = np.random.default_rng(0).normal(size=(10, 3))
    >>> KernelPCA(n_components=2).fit_transform(samples).shape
    (10, 2, 3)
    """

    def __init__(
        self,
        n_components: int | None = None,
        kernel: Kernel = Laplacian(),  # noqa: B008 (a kernel is immutable)
        *,
        center: bool = False,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self.n_components, self.kernel = n_components, kernel
        self.center, self.dtype = center, dtype

    def fit(self, samples: ArrayLike, y: object = None) -> Self:
        """Find the axes of samples of shape (n, m) or (n, m, d). `y` is ignored."""
        check_kernel(self.kernel)
        fitted = as_samples(samples, self.dtype, at_least=2)
        n, m, _ = fitted.shape
        if self.n_components is not None:
            check_count("n_components", self.n_components)
            if self.n_components > n * m:
                raise ValueError(
                    f"too few samples for n_components={self.n_components}: "
                    f"{n} samples of {m} elements have at most {n * m} axes"
                )
        blocks = self.kernel.gram(fitted, dtype=self.dtype).reshape(n, m, n, m)
        rounding = 4 * np.finfo(blocks.dtype).eps * np.abs(np.einsum("titi", blocks))
        # <phi(x_t), mean> and <mean, mean>, where an uncentred PCA has a mean of 0.
        self._with_mean = blocks.mean(2) * bool(self.center)
        self._mean_square = self._with_mean.mean(0)
        blocks -= self._with_mean[:, :, None]
        blocks -= self._with_mean.transpose(2, 0, 1) - self._mean_square[:, None]
        self._keep_axes(blocks.reshape(n * m, n * m), rounding)
        self._fitted, self._centered = fitted, bool(self.center)
        self.n_features_in_ = m
        return self

    def transform(self, samples: ArrayLike) -> Matrix:
        """Return (n, n_components, m): of each <p_s, phi(x)>, the only row that is not zero."""
        return self._project(self._like_the_fitted(samples))[0]

    def fit_transform(self, samples: ArrayLike, y: object = None) -> Matrix:
        return self.fit(samples).transform(samples)

    def reconstruction_error(self, samples: ArrayLike) -> Matrix:
        """Return (n, m, m): |phi(x) - sum of p_s <p_s, phi(x)>|^2 for each sample.

        Summed over the fitted samples, its trace is the sum of the dropped eigenvalues.
        """
        new = self._like_the_fitted(samples)
        coefficients, with_mean = self._project(new)
        squares: Matrix = np.stack([self.kernel.pairwise(sample, sample) for sample in new])
        squares += self._mean_square - with_mean - with_mean.mT
        return squares - coefficients.mT @ coefficients

    def _keep_axes(self, gram: Matrix, rounding: float) -> None:
        values, vectors = np.linalg.eigh(gram)
        if values[0] < -np.sqrt(rounding * np.abs(values).max()) - rounding:
            raise ValueError(f"the kernel is not positive definite: an eigenvalue is {values[0]:g}")
        values[values <= rounding] = 0
        count = self.n_components or np.count_nonzero(values)
        values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
        signs = np.sign(vectors[np.abs(vectors).argmax(0), np.arange(count)])
        self.eigenvalues_, self.eigenvectors_ = values, vectors * signs
        self._axes = self.eigenvectors_ / np.sqrt(np.where(values > 0, values, np.inf))

    def _project(self, samples: Matrix) -> tuple[Matrix, Matrix]:
        """Return the (n, n_components, m) coefficients, and the (n, m, m) <mean, phi(x)>."""
        n, m, d = self._fitted.shape
        coefficients, means = [], []
        step = max(CHUNK_ELEMENTS // m, 1)
        for chunk in np.split(samples, range(step, len(samples), step)):
            cross = self.kernel.pairwise(self._fitted.reshape(-1, d), chunk.reshape(-1, d))
            blocks = cross.reshape(n, m, -1, m).transpose(2, 0, 1, 3)
            with_mean = blocks.mean(1) * self._centered
            blocks = blocks - self._with_mean - (with_mean - self._mean_square)[:, None]
            coefficients.append(self._axes.T @ blocks.reshape(-1, n * m, m))
            means.append(with_mean)
        return np.concatenate(coefficients), np.concatenate(means)

    def _like_the_fitted(self, samples: ArrayLike) -> Matrix:
        if not hasattr(self, "eigenvalues_"):
            raise NotFittedError("the PCA is not fitted: call fit first")
        return as_samples(samples, self._fitted.dtype, like=self._fitted[0])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        if unknown := params.keys() - self.get_params().keys():
            raise ValueError(f"unknown parameter {min(unknown)}: use {list(self.get_params())}")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value!r}" for name, value in self.get_params().items())
        return f"{type(self).__name__}({params})"

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so it is installed."""
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), TransformerTags())
