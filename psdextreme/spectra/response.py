"""The stationary random response of a linear system."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Key, locate, take
from psdextreme._checks import Array, finite, frozen, scalar
from psdextreme.errors import InputError
from psdextreme.spectra._excitation import matched
from psdextreme.spectra._modal_response import ModalResponse, modal_response
from psdextreme.spectra._transfer_response import TransferResponse
from psdextreme.spectra.cross import CrossSpectrum, correlation_of
from psdextreme.spectra.modal import ModalModel
from psdextreme.spectra.spectrum import Spectrum
from psdextreme.spectra.transfer import Transfer


class Response:
    """A system under an excitation: the spectra of its outputs and the relations among them.

    Each method takes memory for the channels that it is asked for, never for all pairs of outputs.

    Parameters
    ----------
    system, excitation, frequency
        As in `response_psd`.

    Examples
    --------
    >>> beam = ModalModel([5, 20], 0.02, [1, 1], [[1, 4], [1, -4]], outputs=["left", "right"])
    >>> response = Response(beam, Spectrum([0, 50], [1, 1]))
    >>> response.correlation("left", ["left", "right"]).round(2)
    array([[1. , 0.6]])
    """

    def __init__(
        self,
        system: Transfer | ModalModel,
        excitation: Spectrum | CrossSpectrum,
        *,
        frequency: ArrayLike | None = None,
    ) -> None:
        if not isinstance(system, Transfer | ModalModel):
            raise InputError(
                f"system must be a Transfer or a ModalModel, but is {type(system).__name__}. "
                "Transfer.from_system takes the systems of SciPy and python-control."
            )
        excitation, units = matched(system, excitation)
        self._engine: ModalResponse | TransferResponse
        if isinstance(system, ModalModel):
            self._engine = modal_response(system, excitation, units, frequency)
        elif frequency is None:
            self._engine = TransferResponse(system, excitation, units)
        else:
            raise InputError("frequency is for a ModalModel: a Transfer has its own lines.")
        self.system = system
        self.frequency = frozen(self._engine.frequency)
        #: The spectrum of every output. Computing it is what checks a transfer matrix and its grid.
        self.spectrum = self._engine.spectrum()

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.system.outputs or ())}

    def _index(self, key: Key | None) -> Array:
        if isinstance(key, list) and all(isinstance(k, str) and k in self._position for k in key):
            index = np.array([self._position[name] for name in key])
        else:
            every = slice(None) if key is None else key
            index = np.atleast_1d(locate(every, self.system.outputs, self.system.n_outputs))
        if index.size == 0 or index.ndim > 1:
            raise InputError(f"channels must be a list of one or more outputs, not {key!r:.60}.")
        return index

    def _groups(self, groups: ArrayLike) -> Array:
        table = np.asarray(groups, dtype=None if isinstance(groups, np.ndarray) else object)
        if table.ndim != 2:
            raise InputError(
                "groups must be a table with the same number of outputs in each row, "
                f"but has shape {table.shape}."
            )
        return self._index(table.ravel().tolist()).reshape(table.shape)

    def cross_spectrum(self, channels: Key | None = None) -> CrossSpectrum:
        """The cross-spectrum H G Hᴴ of some outputs, with ``conjugate="second"``.

        Parameters
        ----------
        channels : names, positions, slice or mask, optional
            The outputs wanted; all by default.
        """
        index = self._index(channels)
        if len(np.unique(index)) < len(index) and self.system.outputs:
            raise InputError(f"channels must be distinct, but are {channels!r:.80}.")
        names, units = take(self.system.outputs, index), take(self.spectrum.units, index)
        matrix = self.group_densities(index[None])[:, 0]
        return CrossSpectrum._trusted(self.frequency, matrix, "second", names, units)

    def covariance(self, channels: Key | None = None, others: Key | None = None) -> Array:
        """Covariances of outputs at one instant, shape ``(n_channels, n_others)``.

        Parameters
        ----------
        channels : names, positions, slice or mask, optional
            The outputs of the rows; all by default.
        others : names, positions, slice or mask, optional
            The outputs of the columns; `channels` by default, and ``slice(None)`` for all.
        """
        rows = self._index(channels)
        if others is not None:
            return self._engine.covariance(rows, self._index(others))
        square = self._engine.covariance(rows, rows)
        return (square + square.T) / 2

    def correlation(self, channels: Key | None = None, others: Key | None = None) -> Array:
        """Correlation coefficients at one instant; 0 with an output that does not vary.

        Parameters
        ----------
        channels, others : names, positions, slice or mask, optional
            As in `covariance`.
        """
        rms, rows = np.ravel(self.spectrum.rms), self._index(channels)
        columns = rows if others is None else self._index(others)
        return correlation_of(self.covariance(channels, others), rms[rows], rms[columns])

    def group_moments(self, groups: ArrayLike, order: float = 0) -> Array:
        r"""The complex :math:`\int f^k E[X_i X_j^*]\,df` within each of many groups of outputs.

        Parameters
        ----------
        groups : array_like
            Names or positions, shape ``(n_groups, size)``: the stresses of each element, say.
        order : float
            The power :math:`k` of the frequency in Hz.

        Returns
        -------
        ndarray
            Shape ``(n_groups, size, size)``. At order 0 its real part is the covariance.
        """
        power = scalar("order", finite("order", order))
        return self._engine.group_moments(self._groups(groups), power)

    def group_densities(self, groups: ArrayLike) -> Array:
        """The cross-spectra E[Xi Xj*] within each of many groups of outputs, at `frequency`.

        Parameters
        ----------
        groups : array_like
            As in `group_moments`.

        Returns
        -------
        ndarray
            Shape ``(n_freq, n_groups, size, size)``.
        """
        table = self._groups(groups)
        out = np.empty((len(self.frequency), *table.shape, table.shape[1]), np.complex128)
        self._engine.group_densities(table, out)
        return out

    def __repr__(self) -> str:
        return f"<Response: {self.system.n_outputs} outputs on {len(self.frequency)} lines>"


def response_psd(
    system: Transfer | ModalModel,
    excitation: Spectrum | CrossSpectrum,
    *,
    frequency: ArrayLike | None = None,
) -> Spectrum:
    r"""The power spectral density of every output of a linear system.

    .. math:: G_r(f) = \sum_i \sum_j H_{ri}(f)\,E[X_i X_j^*](f)\,H_{rj}^*(f)

    This is eq. 72 of Merchant (1976). `Response` also gives the outputs' cross-spectra.

    Parameters
    ----------
    system : Transfer or ModalModel
        A `Transfer` gives the response on its own lines and those of the excitation, within the
        band that both cover. A `ModalModel` picks lines on which RMS and crossing rate are within
        0.1% of their converged values, and computes densities only when they are asked for.
    excitation : Spectrum or CrossSpectrum
        One channel per input, matched by name if both have names. The channels of a `Spectrum` are
        uncorrelated.
    frequency : array_like, optional
        Lines in Hz for a `ModalModel`, in place of its own.

    Returns
    -------
    Spectrum
        With the names and units of the system's outputs.

    Warns
    -----
    CoarseGridWarning
        If the lines miss a resonance.
    BandWarning
        If over 0.1% of an input's variance lies outside the system's lines.
    LabelWarning
        If the excitation's names or units are not those of the inputs.

    Examples
    --------
    >>> box = ModalModel.base_excited(100, 0.05, 1, 1, rigid=1, quantity="acceleration", units="1")
    >>> base = Spectrum([20, 2000], [0.04, 0.04], units="g")
    >>> response = response_psd(box, base)[0]
    >>> print(f"{response.rms:.2f} {response.units[0]}")
    7.91 g
    """
    return Response(system, excitation, frequency=frequency).spectrum
