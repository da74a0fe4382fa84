"""A job in a folder, and the commands that stand for its machines."""

import contextlib
import json
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import psutil

from apps.experiments.processes import Command

Fields = dict[str, Any]


class FolderJob:
    """`hotlu ARGUMENTS --job job`, in `directory`. Leaving its `with` block ends all of it."""

    def __init__(self, hotlu: Path, arguments: Sequence[str], directory: Path, limit: float,
                 environment: Mapping[str, str]) -> None:
        self.hotlu, self.arguments, self.directory = str(hotlu), arguments, directory
        self.folder = directory / "job"
        self.environment = environment
        self.deadline = time.monotonic() + limit
        self.commands: list[Command] = []
        self.events: list[Fields] = []
        self._bytes_read = 0
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for command in self.commands:
            command.kill_all()
        self._stack.close()

    def start(self, words: Sequence[str], environment: Mapping[str, str] = {},
              prefix: Sequence[str] = ()) -> Command:
        """Its output is in a folder of its own. `prefix` is a program that runs the command."""
        own = self.directory / f"command{len(self.commands)}"
        own.mkdir()
        argv = ["env", "-C", str(self.directory), *prefix, self.hotlu, *words]
        command = Command(argv, own, self.deadline - time.monotonic(),
                          {**self.environment, **environment})
        self.commands.append(self._stack.enter_context(command))
        return command

    def submit(self, *more: str, domain: str = "", prefix: Sequence[str] = ()) -> Command:
        return self.start([*self.arguments, "--job", "job", *more], _domain(domain), prefix)

    def join(self, ranks: int, *more: str, domain: str = "", prefix: Sequence[str] = ()) -> Command:
        return self.start(["join", "job", "--ranks", str(ranks), *more], _domain(domain), prefix)

    def ask(self, command: str, *more: str) -> str:
        """Runs `hotlu status` or `hotlu stop` to its end."""
        return subprocess.run([self.hotlu, command, self.folder, *more], check=True, text=True,
                              stdout=subprocess.PIPE, timeout=60).stdout

    def status(self) -> Fields:
        status: Fields = json.loads(self.ask("status", "--json"))
        return status

    def report(self) -> Fields:
        path = self.folder / "report.json"
        report: Fields = json.loads(path.read_text()) if path.exists() else {}
        return report

    def named(self, name: str) -> list[Fields]:
        return [event for event in self.events if event["event"] == name]

    def members(self) -> dict[int, int]:
        """The pid of each rank of the latest generation, as the events tell."""
        pids: dict[int, int] = {}
        for event in self.events:
            if event["event"] == "start":
                pids = dict(enumerate(event["pids"]))
            elif event["event"] == "joined":
                pids[event["rank"]] = event["pid"]
            elif event["event"] == "failure":
                pids.pop(event["rank"], None)
        return pids

    def is_protected(self) -> bool:
        """Whether the latest generation takes steps, and has rebuilt all that it has lost."""
        has_stepped, has_lost = False, False
        for event in reversed(self.events):
            if event["event"] == "start" or (has_stepped and event["event"] == "rebuilt"):
                break
            has_stepped |= event["event"] == "step"
            has_lost |= event["event"] == "failure" and event["redundancy_before"] is not None \
                and event["slot"] is not None
        return has_stepped and not has_lost

    def process(self, pid: int) -> psutil.Process | None:
        return next(filter(None, (command.process(pid) for command in self.commands)), None)

    def living_members(self) -> list[psutil.Process]:
        return [process for pid in self.members().values() if (process := self.process(pid))]

    def follow(self, until: Callable[[], bool], seconds: float = float("inf")) -> bool:
        """Reads events until the condition holds, or else until the end or a time limit."""
        end = min(self.deadline, time.monotonic() + seconds)
        while True:
            self._read_events()
            if until():
                return True
            if time.monotonic() >= end or (self.events and self.events[-1]["event"] == "done"):
                return False
            time.sleep(0.01)

    def printed(self) -> str:
        folders = [command.directory for command in self.commands]
        return "".join(f"{own.name}:\n{(own / 'stderr.txt').read_text()}" for own in folders)

    def _read_events(self) -> None:
        path = self.folder / "events.jsonl"
        with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
            file.seek(self._bytes_read)
            for line in file.read().split(b"\n")[:-1]:
                self._bytes_read += len(line) + 1
                self.events.append(json.loads(line))


def _domain(name: str) -> dict[str, str]:
    return {"HOTLU_DOMAIN": name} if name else {}
