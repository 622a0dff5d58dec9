from .record import write_history as write_history
from .campaign import SkippedFileWarning as SkippedFileWarning
from .campaign import scan as scan
from .runs import read_runs as read_runs
from .catalog import FileWarning as FileWarning
from .history_file import read_history as read_history
from .sampling import ResamplingWarning as ResamplingWarning
