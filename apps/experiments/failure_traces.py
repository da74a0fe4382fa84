"""Public traces of failures, as lists of the moments at which machines come and go."""

import csv
import json
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Change:
    share: float  # Of the trace's length.
    machine: str
    is_up: bool


def _spot_instances(path: Path) -> list[tuple[float, str, bool]]:
    """Lines of `milliseconds,add|remove,node`, as in uclasystem/bamboo."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        return [(float(time), node, {"add": True, "remove": False}[action])
                for time, action, node in filter(None, csv.reader(file))]


def _faults(path: Path, machines: int) -> list[tuple[float, str, bool]]:
    """The servers with the most faults in a trace like that of stepfun-ai/InfiniteHBD-Trace."""
    events = json.loads(path.read_bytes())
    worst = dict(Counter(event["node_id"] for event in events).most_common(machines))
    changes = [(0.0, node, True) for node in worst]
    open_faults: Counter[str] = Counter()  # One server's faults may overlap.
    for event in sorted(events, key=lambda event: float(event["event_time"])):
        node, starts = event["node_id"], event["event_type"] == "fault_start"
        was_up = open_faults[node] == 0
        open_faults[node] = max(0, open_faults[node] + (1 if starts else -1))
        if node in worst and was_up != (open_faults[node] == 0):
            changes.append((float(event["event_time"]), node, not was_up))
    return changes


def read(path: Path, machines: int = 32) -> list[Change]:
    """Raises ValueError if the file is no such trace."""
    try:
        changes = _faults(path, machines) if path.suffix == ".json" else _spot_instances(path)
        if not all(0 <= time < math.inf and machine for time, machine, _ in changes):
            raise ValueError("a line has no time or no machine")
        length = max(time for time, _, _ in changes)
        return [Change(time / length, machine, is_up) for time, machine, is_up in changes]
    except (OSError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise ValueError(f"{path} is no trace of failures: {error!r}") from error
