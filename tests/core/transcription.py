"""The paper's formulas, letter for letter and slowly. Nothing here comes from `rkhm`.

A sample is an (m, d) array, and a scalar kernel is a function of two elements.
"""

import math

import numpy as np


def laplacian(gamma):
    return lambda a, b: math.exp(-gamma * sum(abs(p - q) for p, q in zip(a, b, strict=True)))


def gaussian(gamma):
    return lambda a, b: math.exp(-gamma * sum((p - q) ** 2 for p, q in zip(a, b, strict=True)))


def k(scalar, x, y):
    return np.array([[scalar(x_i, y_j) for y_j in y] for x_i in x])


def gram(scalar, xs, ys):
    return np.block([[k(scalar, x, y) for y in ys] for x in xs])


def qr(scalar, xs, eps, as_printed=False):
    """Algorithm 1, with line 4 corrected unless `as_printed`."""
    n, m = len(xs), len(xs[0])
    r, b, b_hat = ([[np.zeros((m, m)) for _ in xs] for _ in xs] for _ in range(3))
    for t in range(n):
        for i in range(t):
            earlier = sum((r[j][i].T @ r[j][t] for j in range(i)), np.zeros((m, m)))
            if as_printed:
                r[i][t] = k(scalar, xs[i], xs[t]) - b_hat[i][i] @ earlier
            else:
                r[i][t] = b_hat[i][i] @ (k(scalar, xs[i], xs[t]) - earlier)
        d = k(scalar, xs[t], xs[t]) - sum(r[j][t].T @ r[j][t] for j in range(t))
        lambdas, u = np.linalg.eigh(d)
        roots = [math.sqrt(value) if value > eps**2 else 0 for value in lambdas]
        r[t][t] = b[t][t] = u @ np.diag(roots) @ u.T
        b_hat[t][t] = u @ np.diag([1 / root if root else 0 for root in roots]) @ u.T
    r, b, b_hat = np.block(r), np.block(b), np.block(b_hat)
    return r, b_hat @ np.linalg.inv(np.eye(n * m) + (r - b) @ b_hat)


def operator(scalar, xs, eps):
    """Return K_T = Q* [phi(x_1) ... phi(x_T)] R_inv, and R_inv."""
    _, r_inv = qr(scalar, xs[:-1], eps)
    return r_inv.T @ gram(scalar, xs[:-1], xs[1:]) @ r_inv, r_inv


def forecast(scalar, xs, eps, start, steps):
    """Return the c with Q K_T^s Q* phi(start) = W c."""
    k_t, r_inv = operator(scalar, xs, eps)
    return r_inv @ np.linalg.matrix_power(k_t, steps) @ r_inv.T @ gram(scalar, xs[:-1], [start])


def forecast_square(scalar, xs, eps, start, steps):
    """Return |Q K_T^s Q* phi(start)|^2."""
    c = forecast(scalar, xs, eps, start, steps)
    return c.T @ gram(scalar, xs[:-1], xs[:-1]) @ c


def prediction_error(scalar, xs, eps, previous, current, steps=1):
    """Return |phi(current) - W c|^2, as one combination of samples."""
    c = np.vstack([-forecast(scalar, xs, eps, previous, steps), np.eye(len(current))])
    samples = [*xs[:-1], current]
    return c.T @ gram(scalar, samples, samples) @ c


def c_inv(scalar, xs, eps, tolerance):
    """Return the sum of c_t* <v_t, v_t> c_t over the t whose |lambda_t| is near 1."""
    k_t, r_inv = operator(scalar, xs, eps)
    m = len(xs[0])
    lambdas, vectors = np.linalg.eig(k_t)
    first_rows = np.linalg.inv(vectors) @ r_inv.T @ gram(scalar, xs[:-1], xs[:1])
    total = np.zeros((m, m), complex)
    for t in np.flatnonzero(np.abs(np.abs(lambdas) - 1) <= tolerance):
        v, c = np.zeros((len(k_t), m), complex), np.zeros((m, m), complex)
        v[:, 0], c[0] = vectors[:, t], first_rows[t]
        total += c.conj().T @ (v.conj().T @ v) @ c
    return total


def pca(scalar, xs, s):
    """Algorithm 2: the (m, m) coefficient of each sample along axis s, counted from 0."""
    m = len(xs[0])
    g = gram(scalar, xs, xs)
    sigmas, vectors = np.linalg.eigh(g)
    v = np.zeros((len(g), m))
    v[:, 0] = vectors[:, -1 - s]
    return np.array(
        [v.T @ g[:, t * m : (t + 1) * m] / math.sqrt(sigmas[-1 - s]) for t in range(len(xs))]
    )
