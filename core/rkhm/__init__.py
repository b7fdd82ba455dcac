"""Analysis in reproducing kernel Hilbert C*-modules (Hashimoto et al. 2020, arXiv:2003.00738)."""

from rkhm.decomposition import qr
from rkhm.kernels import Gaussian, Laplacian
from rkhm.perron_frobenius import PerronFrobenius

__all__ = ["Gaussian", "Laplacian", "PerronFrobenius", "qr"]
