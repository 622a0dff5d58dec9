from .cross import CrossSpectrum as CrossSpectrum
from .resolution import CoarseGridWarning as CoarseGridWarning
from .spectrum import Spectrum as Spectrum
