"""One job, from operands to an answer, in a scratch folder that is removed afterwards."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import HotluWarning, Report, error_of
from ._operand import Array, Operand
from ._options import as_words
from ._process import find_program, run_program
from ._progress import Progress
from ._record import Record
from ._scratch import scratch_for

_WARNING = "hotlu: warning: "
_NEARLY_SINGULAR = "A is singular to working precision"


def run_job(command: str, operands: Sequence[Operand], options: Mapping[str, Any],
            work_done: Callable[[float], float]) -> tuple[Array, Report]:
    """Runs a job. Call it directly from a public function, so warnings name the user's line."""
    program = find_program()
    options = {name: value for name, value in options.items() if value is not None}
    with scratch_for(options) as scratch:
        folder = scratch.folder
        answer = folder / "answer.npy"
        options = {"report": folder / "report.json", "events": folder / "events.jsonl", **options}
        named = {name: value for name, value in options.items() if isinstance(value, Operand)}
        options.update({name: operand.path_in(folder) for name, operand in named.items()})
        # Check the options before the operands are written, which may take long.
        words = [f"--output={answer}", *as_words(options)]
        paths = [operand.path_in(folder) for operand in operands]

        report = Record(options["report"])
        progress = Progress(Record(options["events"]), work_done, options.get("quiet", False))
        status, summary, lines = run_program([program, command, *paths, *words], progress, scratch)

        for text in _warnings_in(lines, summary):
            warnings.warn(text, HotluWarning, stacklevel=3)
        lines = [line for line in lines if not line.startswith(_WARNING)]
        if status != 0:
            message = _message(lines, folder, [*operands, *named.values()])
            raise error_of(status, message, report.whole())
        for line in lines:
            progress.tell(line)
        return np.load(answer), report.whole()


def _warnings_in(lines: list[str], summary: str) -> list[str]:
    texts = [line.removeprefix(_WARNING) for line in lines if line.startswith(_WARNING)]
    # The program warns of a nearly singular matrix in its summary, which Python does not show.
    if _NEARLY_SINGULAR in summary and not any(_NEARLY_SINGULAR in text for text in texts):
        texts.append(_NEARLY_SINGULAR)
    return texts


def _message(lines: list[str], folder: Path, operands: Sequence[Operand]) -> str:
    """The program's error message, with each scratch file replaced by its operand's name."""
    message = "\n".join(line.removeprefix("hotlu: ") for line in lines)
    for operand in operands:
        message = message.replace(str(folder / f"{operand.name}.npy"), operand.name)
    return message
