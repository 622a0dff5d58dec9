from .plots import plot_exceedance as plot_exceedance
from .plots import plot_history as plot_history
from .plots import plot_maxima as plot_maxima
from .plots import plot_spectrum as plot_spectrum
from .result_plots import plot_result as plot_result
from .validation_page import plot_validation as plot_validation
from .writing import write_report as write_report
