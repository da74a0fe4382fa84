"""Runs a job on a cluster that slow_cluster.cpp emulates."""

import struct
from dataclasses import dataclass
from pathlib import Path

from apps.experiments.jobs import BUILD

LIBRARY = BUILD / "lib" / "libslow_cluster.so"
_SHARED_FILE = "slow_cluster.bin"


@dataclass(frozen=True)
class Cluster:
    gflops: float  # Of each rank's core.
    mbps: float  # Of each rank's link.
    straggler: int | None = None  # Under MPI, the rank whose core is three times as slow.
    latency_us: int = 0

    def environment(self, directory: Path) -> dict[str, str]:
        return {"LD_PRELOAD": str(LIBRARY), "SLOW_SHARED": str(directory / _SHARED_FILE),
                "SLOW_GFLOPS": str(self.gflops), "SLOW_MBPS": str(self.mbps),
                "SLOW_LATENCY_US": str(self.latency_us),
                **({} if self.straggler is None else {"SLOW_STRAGGLER": str(self.straggler)})}


def set_suspended(directory: Path, suspended: bool) -> None:
    """While the emulator is suspended, the job in `directory` runs at its real speed."""
    (directory / _SHARED_FILE).touch()
    with open(directory / _SHARED_FILE, "r+b") as file:
        file.write(struct.pack("q", suspended))


def totals(directory: Path) -> dict[str, float]:
    """What the job was charged for, which shows whether any of its work escaped the emulator."""
    _, *counts = struct.unpack_from("4q", (directory / _SHARED_FILE).read_bytes())
    return dict(zip(["charged_flops", "charged_bytes", "small_message_bytes"], counts))
