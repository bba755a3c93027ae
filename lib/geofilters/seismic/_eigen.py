"""Eigenvalues and the first eigenvector of symmetric 3 x 3 matrices, in closed form, a vector of them at a time."""

from __future__ import annotations

from geofilters._kernels import kernel
from geofilters.seismic._lanes import Lanes, maximum, minimum, sqrt, where


@kernel(inline=True)
def eigensystem(
    ii: Lanes, xx: Lanes, tt: Lanes, ix: Lanes, it: Lanes, xt: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """λ1 ≥ λ2 ≥ λ3 of a positive semi-definite matrix of trace 1, and v v_t, with v the first eigenvector.

    λ1 comes from the trigonometric solution of the cubic. That solution loses half the digits of a double root, and on
    clean layers λ2 ≈ λ3. So there the first eigenvector is taken out of the matrix, and the size of what remains, a sum
    of squares, gives λ2 − λ3.
    """
    a, b, c = ii - 1 / 3, xx - 1 / 3, tt - 1 / 3
    ix2, it2, xt2 = ix * ix, it * it, xt * xt
    spread2 = (a * a + b * b + c * c) * (1 / 6) + (ix2 + it2 + xt2) * (1 / 3)
    spread = sqrt(spread2)
    determinant = a * (b * c - xt2) - b * it2 - c * ix2 + 2 * ix * it * xt
    y = sqrt(minimum(maximum(0.5 + determinant / (4 * spread2 * spread), 0), 1))
    # cos(2/3 arccos y) to within 3e-8
    y2 = y * y
    low = 0.500000026 + 0.5773469174 * y + y2 * (0.0528414091 * y - 0.1110385112)
    high = 0.0160472804 * y - 0.0302353976 + y2 * (0.0011276362 * y - 0.0060893457)
    excess = spread * (low + y2 * y2 * high)  # λ1 = 1/3 + 2 excess, and λ2 and λ3 straddle 1/3 - excess

    # The adjugate of (matrix - λ1) is a multiple of v vᵀ.
    p, q, r = a - 2 * excess, b - 2 * excess, c - 2 * excess
    v_ii, v_xx, v_tt = q * r - xt2, p * r - it2, p * q - ix2
    v_ix, v_it, v_xt = it * xt - ix * r, ix * xt - it * q, ix * it - xt * p

    gap = 3 * excess / (v_ii + v_xx + v_tt)
    p, q, r = a + excess - gap * v_ii, b + excess - gap * v_xx, c + excess - gap * v_tt
    f, g, h = ix - gap * v_ix, it - gap * v_it, xt - gap * v_xt
    deflated = 0.5 * (p * p + q * q + r * r) + f * f + g * g + h * h
    half = sqrt(maximum(where(determinant > 1e-12, deflated, 3 * (spread2 - excess * excess)), 0))
    first, middle = 1 / 3 + 2 * excess, 1 / 3 - excess
    return first, minimum(maximum(middle + half, 0), first), maximum(middle - half, 0), v_it, v_xt, v_tt
