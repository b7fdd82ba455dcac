"""Analysis in reproducing kernel Hilbert C*-modules (Hashimoto et al. 2020, arXiv:2003.00738)."""

from rkhm.decomposition import qr
from rkhm.errors import IllConditionedWarning, NotFittedError
from rkhm.kernels import Gaussian, Kernel, Laplacian, ScalarKernel
from rkhm.modes import Modes
from rkhm.pca import KernelPCA
from rkhm.perron_frobenius import PerronFrobenius

__all__ = [
    "Gaussian",
    "IllConditionedWarning",
    "Kernel",
    "KernelPCA",
    "Laplacian",
    "Modes",
    "NotFittedError",
    "PerronFrobenius",
    "ScalarKernel",
    "qr",
]
