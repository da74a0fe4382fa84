"""Turns keyword arguments into the program's options. The program judges their values."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_SEPARATORS = {"grid": "x", "hosts": ","}
_ON_BY_DEFAULT = {"refine"}
_OFF_BY_DEFAULT = {"quiet", "no_refine", "no_verify", "no_header", "no_labels", "transpose",
                   "adjoint", "keep_slow", "positive_definite"}
# With the first three there would be no answer to return. A job in a folder would outlive the
# temporary files that hold the operands.
_WITHHELD = {"output", "print_launch", "help", "job", "ranks", "no_respawn"}
_OF_ANY_JOB = {"grid", "checksums", "spares", "nb", "workers", "verify", "no_verify", "recovery",
               "fail", "report", "events", "trace", "quiet", "hosts", "hostfile", "header",
               "no_header", "labels", "no_labels", "order", "scratch", "checkpoint",
               "checkpoint_every", "keep_slow", *_WITHHELD}
_KEYWORDS = {"solve": {"precision", "refine", "no_refine", "transpose", "adjoint", "save_factors",
                       "factors", "positive_definite", *_OF_ANY_JOB},
             "matmul": {"transpose_a", "transpose_b", "alpha", "add", "beta", *_OF_ANY_JOB},
             "Session": {"precision", "refine", "no_refine", *_OF_ANY_JOB}
             - {"checkpoint", "checkpoint_every"}}
_KEYWORDS["lstsq"] = _KEYWORDS["solve"] - {"positive_definite"}
_KEYWORDS["slogdet"] = _KEYWORDS["inv"] = _KEYWORDS["Session"] - {"job", "ranks", "no_respawn"}


def check_keywords(function: str, names: Iterable[str]) -> None:
    for name in names:
        if name not in _KEYWORDS[function]:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")


def as_words(options: Mapping[str, Any]) -> list[str]:
    return [word for name, value in options.items() for word in _words_of(name, value)]


def _words_of(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if name in _WITHHELD:
        raise ValueError(f"{name} is an option of the command only")
    if value is None:
        return []
    if isinstance(value, (bool, np.bool_)):
        if name == "report":
            raise ValueError("report names a file; return_report=True returns the report")
        if name in (_ON_BY_DEFAULT if value else _OFF_BY_DEFAULT):
            return []
        return [f"--{flag}" if value else f"--no-{flag}"]

    is_list = isinstance(value, Iterable) and not isinstance(value, (str, bytes))
    texts = [_text(item) for item in (value if is_list else [value])]
    if name in _SEPARATORS:
        texts = [_SEPARATORS[name].join(texts)]
    if "" in texts:
        raise ValueError(f"{name} is empty")
    # Joined to its flag by "=", a value cannot be mistaken for an option.
    return [f"--{flag}={text}" for text in texts]


def _text(value: Any) -> str:
    if isinstance(value, complex):
        return f"{value.real}{value.imag:+}j"
    return os.fsdecode(value) if isinstance(value, (bytes, os.PathLike)) else str(value)
