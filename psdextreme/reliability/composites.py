"""Load sharing around a broken fibre (Woodward, 1993, section II.B.2)."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import PerChannel, positive, probability


def ineffective_length(
    *,
    fibre_fraction: ArrayLike,
    fibre_modulus: ArrayLike,
    shear_modulus: ArrayLike,
    efficiency: ArrayLike = 0.9,
    factor: ArrayLike = 1.0,
) -> PerChannel:
    r"""The length next to a break over which a fibre carries too little load, in fibre diameters.

    Parameters
    ----------
    fibre_fraction : array_like
        The fibres' share :math:`V_f` of the volume.
    fibre_modulus, shear_modulus : array_like
        Young's modulus :math:`E_f` of the fibre and the shear modulus :math:`G_m` of the matrix.
    efficiency : array_like
        The share :math:`\phi` of its load at which the fibre counts as effective again.
    factor : array_like
        The leading factor c. The report has 1. A shear-lag balance gives 1/2 if the whole gap
        between fibres shears, so 1 errs towards the longer length.

    Returns
    -------
    float or ndarray
        :math:`c \sqrt{(V_f^{-1/2} - 1) E_f / G_m} \ln(1 / (1 - \phi))`. The report prints
        :math:`(1 + \phi)^2` where :math:`(1 - \phi)^2` belongs.

    Examples
    --------
    >>> print(ineffective_length(fibre_fraction=0.6, fibre_modulus=230, shear_modulus=1.3).round(2))
    16.52
    """
    gap = probability("fibre_fraction", fibre_fraction) ** -0.5 - 1
    stiffness = positive("fibre_modulus", fibre_modulus) / positive("shear_modulus", shear_modulus)
    recovery = -np.log1p(-probability("efficiency", efficiency))
    return positive("factor", factor) * np.sqrt(gap * stiffness) * recovery
