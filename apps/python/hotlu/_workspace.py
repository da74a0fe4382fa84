"""What the matrices and factors of one session share: the client, and the session's settings."""

from __future__ import annotations

import contextlib
import inspect
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._client import Client, Fields, as_bytes
from ._errors import HotluWarning, Report
from ._mapping import file_of
from ._sliced import Sliced

_PACKAGE = os.path.dirname(__file__)
OWN_OPTIONS = {"refine", "no_refine", "report", "header", "no_header", "labels", "no_labels",
               "order"}


def warn(text: str) -> None:
    """Warns at the first line outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == _PACKAGE:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, HotluWarning, stacklevel=level)


class Workspace:
    def __init__(self, client: Client, options: Mapping[str, Any]) -> None:
        self.client = client
        self.precision = "double"
        self.refines = bool(options.get("refine", True)) and not options.get("no_refine")
        self.report: Report = {}
        self._report_path = Path(options["report"]).absolute() if "report" in options else None
        self._conventions: Fields = {}
        for name in ("header", "labels"):
            if name in options or options.get(f"no_{name}"):
                self._conventions[name] = bool(options.get(name))
        if "order" in options:
            if options["order"] not in ("rows", "columns"):
                raise ValueError(f"order must be 'rows' or 'columns', not {options['order']!r}")
            self._conventions["order"] = options["order"]

    def dtype(self, is_complex: bool) -> np.dtype[Any]:
        return np.dtype(("fF" if self.precision == "single" else "dD")[is_complex])

    def compute(self, request: Fields, work_done: Callable[[float], float]) -> Fields:
        """A request that takes steps."""
        return self.note(self.client.call(request, work_done))

    def note(self, answer: Fields) -> Fields:
        self.report = answer["report"]
        if self._report_path is not None:
            self._report_path.write_text(json.dumps(self.report, indent=2) + "\n")
        if self.report.get("warning"):
            warn(self.report["warning"])
        return answer

    def file_term(self, path: Any) -> Fields:
        """The operand for a user's file, with its "shape", and whether it is "complex"."""
        file = {"path": as_bytes(os.path.join(os.getcwd(), os.fsdecode(path))), **self._conventions}
        found = self.client.call({"do": "inspect", "file": file})
        for text in found["warnings"]:
            warn(text)
        return {"file": file, **{name: found[name] for name in ("shape", "complex", "vector")}}

    @contextlib.contextmanager
    def sliced_term(self, name: str, operand: Sliced, is_complex: bool,
                    given: object = None) -> Iterator[Fields]:
        """An operand for a request within the `with` block. A whole mapped file is not copied."""
        mapped = file_of(given) if isinstance(given, np.ndarray) else None
        with self.client.new_file(".npy") as path:
            if mapped is None:
                operand.save(path, self.dtype(is_complex and operand.is_complex))
            yield {"file": {"path": as_bytes(mapped or path), "name": name}}
