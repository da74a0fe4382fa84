"""What the commands have in common: options, a directory for their files, tables and charts."""

import argparse
import os
import re
import signal
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from apps.experiments.jobs import BUILD


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def positives(text: str) -> list[int]:
    return sorted({positive(item) for item in text.split(",")})


def grid(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]*)x([1-9][0-9]*)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"'{text}' is not a grid such as 2x3")
    return int(match[1]), int(match[2])


def program(text: str) -> Path:
    if not (os.path.isfile(text) and os.access(text, os.X_OK)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a program; ./run build makes it")
    return Path(text).absolute()


def new_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"./run {name}", description=description,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hotlu", type=program, default=str(BUILD / "bin" / "hotlu"),
                        metavar="PROGRAM", help="the program to measure (build/bin/hotlu)")
    parser.add_argument("--output", type=Path, default=BUILD / "experiments", metavar="DIR",
                        help="where to make a new directory for the results (build/experiments)")
    return parser


def add_numbers(parser: argparse.ArgumentParser, *options: tuple[str, int | str, str]) -> None:
    """Each option is (name, default, help). An option whose default is text takes a list."""
    for name, default, meaning in options:
        is_list = isinstance(default, str)
        parser.add_argument(name, type=positives if is_list else positive, default=default,
                            metavar="LIST" if is_list else "N", help=f"{meaning} ({default})")


def begin(parser: argparse.ArgumentParser, output: Path) -> Path:
    """Returns a new directory under `output`. From here on, signals unwind and so end the jobs."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    prefix = parser.prog.split()[-1] + time.strftime("-%Y%m%d-%H%M-")
    try:
        output.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=prefix, dir=output)).absolute()
    except OSError as error:
        parser.error(f"argument --output: {error}")


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def publish(directory: Path, text: str) -> None:
    """Prints a part of the results, and adds it to results.md."""
    print(text, flush=True)
    with open(directory / "results.md", "a") as file:
        print(text, file=file)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Markdown, aligned so that it also reads well on a terminal."""
    cells = [[str(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join("| " + " | ".join(map(str.ljust, row, widths)) + " |\n" for row in cells)


def save_chart(path: Path, title: str, x_label: str, y_label: str, x: Sequence[float],
               lines: Mapping[str, Sequence[float]]) -> None:
    """An SVG line chart whose axes start at 0. A NaN leaves a gap."""
    from matplotlib import figure, style  # Only here, since the chaos campaign runs without it.
    settings = {"svg.fonttype": "none", "text.parse_math": False, "axes.grid": True}
    with style.context(["tableau-colorblind10", settings]):
        axes = figure.Figure(figsize=(6, 4)).subplots()
        for name, y in lines.items():
            axes.plot(x, y, marker="o", label=name)
        axes.set(title=title, xlabel=x_label, ylabel=y_label, xlim=(0, None), ylim=(0, None))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.figure.savefig(path, bbox_inches="tight", metadata={"Date": None})
