"""The residuals of Heffernan and Tawn's model Y = aX + X^b Z, and its likelihood's derivatives.

`steps` are the (step, site) Laplace values at which the site `given`, X, exceeds its threshold.
"""

import numpy as np

from xcompound.kernels import Array


def residuals_of(steps: Array, given: int, a: Array, b: Array) -> Array:
    """Return Z = (Y − aX) / X^b as (step, site)."""
    x = steps[:, [given]]
    return (steps - a * x) * np.exp(-b * np.log(x))


class ProfileLikelihood:
    """Each site's normal log-likelihood in a and b, with the mean and variance of Z profiled out.

    It is −(n/2) ln S − b Σ ln X, where S is the sum of the squared deviations of Z from its mean.
    """

    def __init__(self, steps: Array, given: int, a: Array, b: Array) -> None:
        self._present = np.isfinite(steps)
        self._size = self._present.sum(axis=0)
        self._log_x = np.log(steps[:, [given]])
        z = np.where(self._present, residuals_of(steps, given, a, b), 0)
        # The derivatives of Z in a and b, as (parameter, step, site).
        self._z_slopes = -np.array([np.exp((1 - b) * self._log_x), z * self._log_x])
        self._centred_z = self._centre(z)
        self._squares = np.sum(self._centred_z**2, axis=0)
        # The derivatives of (ln S) / 2, as (parameter, site).
        self._log_sd_slopes = np.sum(self._centred_z * self._z_slopes, axis=1) / self._squares

    def _centre(self, values: Array) -> Array:
        mean = np.sum(values * self._present, axis=-2, keepdims=True) / self._size
        return (values - mean) * self._present

    def score(self) -> Array:
        """Return the gradient as (parameter, site)."""
        sum_log_x = self._log_x.T @ self._present
        return -self._size * self._log_sd_slopes - np.outer([0, 1], sum_log_x)

    def inverse_information(self) -> Array:
        """Return (parameter, parameter, site), or NaN where the determinant is not positive."""
        # The Hessian of S / 2 has a part from Z's first derivatives, and one from its second.
        centred_slopes = self._centre(self._z_slopes)
        first_order = np.einsum("its,jts->ijs", centred_slopes, centred_slopes)
        z_ab, z_bb = -np.sum(self._centred_z * self._z_slopes * self._log_x, axis=1)
        second_order = np.array([[np.zeros_like(z_ab), z_ab], [z_ab, z_bb]])
        slope_products = self._log_sd_slopes[:, None] * self._log_sd_slopes
        log_sd_hessian = (first_order + second_order) / self._squares - 2 * slope_products
        (aa, ab), (_, bb) = self._size * log_sd_hessian
        determinant = np.where(aa * bb > ab**2, aa * bb - ab**2, np.nan)
        return np.array([[bb, -ab], [-ab, aa]]) / determinant
