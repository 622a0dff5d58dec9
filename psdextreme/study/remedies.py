"""The library words its remedies in Python. Here they become keys of the case file, or flags."""

import json
import re
from collections.abc import Callable, Collection

_TEXT = r"""'[^'\n]*'|"[^"\n]*\""""
_VALUE = rf"{_TEXT}|\[[^\]\n]*\]|True|False|-?\d[\d.]*(?:e[-+]?\d+)?"
#: Quoted text is the user's own and stays as it is, and so does a path with "=" in it.
_OPTION = re.compile(
    rf"(?<![\w=])(?:{_TEXT})"
    rf"|(?<![^\s(])([a-z_]+)(?:=({_VALUE})?|(?= must ))(?=[.,;:)]*(?:\s|$))"
)

_EITHER = {
    r" For (?:his|a) line through the largest values[^.]*see fit_largest\.": "",
    r", or a fixed threshold \(threshold=\)": "",
    r"Fix the threshold with threshold=, or use": "Use",
    r" \(convert_spectrum folds two-sided spectra\)": "",
    r"Use method='exact'\.": "Use bound='exact'.",
    r"method='merchant' needs": "bound='merchant' needs",
    r", or 'any' for a distribution-free bound": " as the family, or bound='order'",
    r"Allow for error\(p\)": "Allow for that",
    r"what error\(\) states": "its stated error",
}
_CASE = {
    r"interpolate=True \(--interpolate\)": "interpolate=True",
    r"skip_bad=True \(--skip-bad\)": "skip_bad=True",
    r"with excitation\.labelled\(names=\.\.\.\)": "with names=",
    r"as a time history with superpose": "as a time history under [condition.runs]",
    r"With method='exact' it still": "Without moment_matching it still",
    r"\b([Uu]se) superpose\b": r"\1 rule='superpose' with [condition.runs]",
}
_COMMAND = {
    r"\w+=True \((--[\w-]+)\)": r"\1",
    r"resample=True": "resample='median'",
    r"with History\.between": "with start= and stop=",
    r"pass translation=Hermite\.fit\(history\) to limit_load, or fit block maxima": (
        "go by its block maxima, or give its spectrum, skewness and kurtosis to `psdextreme peaks`"
    ),
    r"(?:as a time history with superpose|and use superpose)": "as a run in a case file",
    r"separate the tone as a run": "give the tone as a run",
    r"Use method='least_squares' or method='moments'\.": "Use another family=.",
    r"method='moments' or the 'gumbel' family": "family='gumbel'",
}


def _respelled(
    message: str, phrases: dict[str, str], spell: Callable[[str, str | None], str | None]
) -> str:
    for phrase, replacement in (_EITHER | phrases).items():
        message = re.sub(phrase, replacement, message)

    def option(match: re.Match[str]) -> str:
        name, bare = match[1], "=" not in match[0]
        if not name or (bare and "_" not in name):
            return match[0]
        return spell(name, None if bare else match[2] or "") or match[0]

    return _OPTION.sub(option, message)


def with_keys(message: str) -> str:
    """A message with its options as the case file has them.

    Examples
    --------
    >>> print(with_keys("Give sample_rate=, resample=True or time_unit='ms'."))
    Give 'sample_rate', resample = true or time_unit = "ms".
    """

    def key(name: str, value: str | None) -> str | None:
        if not value:
            return None if value is None else repr(name)
        value = re.sub(r"'([^'\\]*)'", lambda text: json.dumps(text[1], ensure_ascii=False), value)
        return f"{name} = {value.lower() if value in ('True', 'False') else value}"

    return _respelled(message, _CASE, key)


def with_flags(message: str, flags: Collection[str]) -> str:
    """A message with those of its options that are among `flags` as the command line has them.

    Examples
    --------
    >>> print(with_flags("Give sample_rate= or decimal=','.", ["--sample-rate", "--decimal"]))
    Give --sample-rate or --decimal ','.
    """

    def flag(name: str, value: str | None) -> str | None:
        spelled = "--" + name.replace("_", "-")
        if spelled not in flags:
            return None
        if not value or value == "True":
            return spelled
        word = re.fullmatch(r"""(['"])(\w[\w/-]*)\1""", value)
        return f"{spelled} {word[2] if word else value.strip('[]')}"

    return _respelled(message, _COMMAND, flag)
