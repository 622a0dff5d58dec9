"""Elements: groups of components, with the static values and the form that go with each."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, check_names, flagged, name_of
from psdextreme._checks import Array, choice, finite
from psdextreme.distributions.operands import UnitWarning
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.spectra import CrossSpectrum, Response, Spectrum

Form: TypeAlias = Literal["resultant", "von_mises"]

_ORDERS = {3: "(xx, yy, xy)", 6: "(xx, yy, zz, xy, yz, zx)"}
_SUBSCRIPTS = re.compile(r"(?:([xyz])([xyz])|(?:^|[^a-z])s(?:igma)?_?([123])([123]))$", re.I)


class ComponentOrderWarning(PsdextremeWarning):
    """The names of stress components suggest another order than the one that is assumed."""


class OutputGroups:
    """Groups of outputs, whose cross-spectra are formed only while each is needed."""

    def __init__(
        self, source: Response | CrossSpectrum, index: Array, names: Labels, mean: Array
    ) -> None:
        self.source, self.index, self.names, self.mean = source, index, names, mean

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, element: int) -> CrossSpectrum:
        if isinstance(self.source, Response):
            return self.source.cross_spectrum(self.index[element])
        return self.source[self.index[element]]

    def __repr__(self) -> str:
        return f"<{len(self)} elements of {self.index.shape[1]} components>"


Components: TypeAlias = (
    CrossSpectrum | Sequence[CrossSpectrum] | Mapping[str, CrossSpectrum] | OutputGroups
)


def form_factor(form: Form, size: int) -> Array:
    """The matrix that turns components into a vector whose length is the quadratic load."""
    if choice("form", form, ("resultant", "von_mises")) == "resultant":
        if size > 3:
            raise InputError(
                f"a resultant has at most 3 components, but there are {size}. Select them with "
                "cross_spectrum[names], or use form='von_mises' for stresses."
            )
        return np.eye(size)
    if size not in _ORDERS:
        raise InputError(
            f"von Mises stress needs 3 components, {_ORDERS[3]}, or 6, {_ORDERS[6]}, but there "
            f"are {size}. Give zeros for those that are absent."
        )
    factor = np.zeros((5, 6))
    factor[0, :3] = 0.5, 0.5, -1
    factor[1, :2] = np.sqrt(0.75), -np.sqrt(0.75)
    factor[2:, 3:] = np.sqrt(3) * np.eye(3)
    return factor if size == 6 else factor[:3, [0, 1, 3]]


class Elements:
    """Checked arguments of a quadratic load. A lone cross-spectrum has the `shape` ()."""

    def __init__(self, components: Components, form: Form, mean: ArrayLike) -> None:
        self.items: Sequence[CrossSpectrum] | OutputGroups
        if isinstance(components, OutputGroups):
            self.items, self.names, own_mean = components, components.names, components.mean
            size, source = components.index.shape[1], components.source
            outputs = source.spectrum if isinstance(source, Response) else source
            labels = [
                [[given[i] for i in row] if given else [] for row in components.index.tolist()]
                for given in (outputs.names, outputs.units)
            ]
        else:
            self.items, self.names = _listed(components)
            size, own_mean = self.items[0].shape[0], np.zeros(())
            labels = [
                [list(item.names or ()) for item in self.items],
                [list(item.units or ()) for item in self.items],
            ]
        self.shape = () if isinstance(components, CrossSpectrum) else (len(self.items),)
        self.factor = form_factor(form, size)
        self.mean = _static(mean, len(self.items), size) + own_mean
        self.units = self._common_units(labels[1])
        if form == "von_mises":
            self._check_order(labels[0], size)

    def covariance(self) -> Array:
        """Shape (n_elements, k, k)."""
        items = self.items
        if not isinstance(items, OutputGroups):
            return np.array([item.covariance for item in items])
        if isinstance(items.source, Response):
            return items.source.group_moments(items.index).real
        return items.source.covariance[items.index[:, :, None], items.index[:, None, :]]

    def describe(self, mask: Sequence[bool] | Array) -> str:
        """Words that name the first element where `mask` holds and count them; none if alone."""
        if not self.shape:
            return ""
        hits = np.flatnonzero(mask)
        return f" (element {name_of(self.names, hits[0])!r}; {hits.size} of {len(mask)} affected)"

    def _common_units(self, units: list[list[str]]) -> Labels:
        found = [list(dict.fromkeys(filter(None, labels))) for labels in units]
        mixed = [len(labels) > 1 for labels in found]
        if any(mixed):
            first, second = found[mixed.index(True)][:2]
            message = (
                f"components in {first!r} and in {second!r} are combined as if their units were "
                f"the same{self.describe(mixed)}. Convert one, or give both one label."
            )
            warn(UnitWarning(message, flagged(mixed, self.names)))
        return tuple(labels[0] if labels else "" for labels in found) if any(found) else None

    def _check_order(self, names: list[list[str]], size: int) -> None:
        normal = 2 if size == 3 else 3
        misplaced = [
            any(_is_normal(name) == (place >= normal) for place, name in enumerate(row))
            for row in names
        ]
        if any(misplaced):
            message = (
                f"the components {', '.join(names[misplaced.index(True)])} are taken as "
                f"{_ORDERS[size]}, which their names contradict{self.describe(misplaced)}. "
                "List the normal stresses first, then the shear stresses."
            )
            warn(ComponentOrderWarning(message, flagged(misplaced, self.names)))


def _is_normal(name: str) -> bool | None:
    """Whether a name ends like that of a normal stress or of a shear stress; None if neither."""
    found = _SUBSCRIPTS.search(name)
    return len({*"".join(found.groups("")).lower()}) == 1 if found else None


def _listed(components: object) -> tuple[list[CrossSpectrum], Labels]:
    names = None
    if isinstance(components, Mapping):
        items = list(components.values())
        names = check_names(list(components), len(items), "names of elements")
    else:
        items = list(components) if isinstance(components, Sequence) else [components]
    if not items:
        raise InputError("components is empty: at least one element is needed.")
    for position, item in enumerate(items):
        if isinstance(item, Spectrum):
            raise InputError(
                "components must be a CrossSpectrum: a Spectrum does not say how its channels are "
                "correlated. Use Response(system, excitation).cross_spectrum(channels), or "
                "correlated(spectrum, coherence=0) if they are known to be independent."
            )
        if not isinstance(item, CrossSpectrum):
            raise InputError(
                "components must be a CrossSpectrum, a list or dict of them, or the result of "
                f"CorrelatedLoads.elements, but a {type(item).__name__} was given."
            )
        if item.shape != items[0].shape:
            raise InputError(
                f"every element must have the same number of components, but the first has "
                f"{items[0].shape[0]} and element {name_of(names, position)!r} has "
                f"{item.shape[0]}. Make one call for each kind."
            )
    return items, names


def _static(mean: ArrayLike, n: int, size: int) -> Array:
    values = finite("mean", mean)
    if values.shape not in ((size,), (n, size)) and (values.ndim or (values and size > 1)):
        rows = f", or a row of them for each of the {n} elements" if n > 1 else ""
        found = f"has shape {values.shape}" if values.ndim else f"is the one number {values:g}"
        raise InputError(
            f"mean must hold the {size} static components{rows}, but {found}. The direction of "
            "a static load matters as well as its size."
        )
    return np.broadcast_to(values, (n, size))
