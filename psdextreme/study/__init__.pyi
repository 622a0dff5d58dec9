from .result import Result as Result
from .result_file import read_result as read_result
from .runner import CaseWarning as CaseWarning
from .runner import run_case as run_case
from .validation.judging import WeakValidationWarning as WeakValidationWarning
from .validation.outcome import Validation as Validation
from .validation.runner import validate_case as validate_case
