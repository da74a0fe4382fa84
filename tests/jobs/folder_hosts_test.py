"""Jobs in a folder, on hosts that are network namespaces. It takes root; status 77 means skipped.

Usage: folder_hosts_test.py HOTLU [TEST_CLASS]
"""

import os
import subprocess
import sys
import unittest
from signal import SIGKILL, SIGSTOP, SIGTERM

if not os.environ.get("HOTLU_TEST_HAS_NETWORK"):
    UNSHARE = ["unshare", "--net", "--mount"]
    PROBE = ["sh", "-c", "ip link add type veth && ip link add type bridge"]
    if subprocess.run([*UNSHARE, *PROBE]).returncode != 0:
        sys.exit(77)
    os.execvpe("unshare", [*UNSHARE, sys.executable, "-B", *sys.argv],
               os.environ | {"HOTLU_TEST_HAS_NETWORK": "1"})

import tempfile  # noqa: E402

from folder_jobs import FolderJobs  # noqa: E402
from watched_jobs import ROOT  # noqa: E402

from apps.experiments.chaos_work import Solve  # noqa: E402
from apps.experiments.processes import Command, send_together  # noqa: E402

NETWORK = str(ROOT / "tests/hosts/network")
# Without CMA, which would reach through the namespaces.
ENVIRONMENT = {"HOTLU_HEARTBEAT_TIMEOUT": "2", "UCX_TLS": "tcp,self"}


def setUpModule() -> None:
    folder = unittest.enterModuleContext(tempfile.TemporaryDirectory())
    os.environ["CLUSTER"] = folder
    subprocess.run("ip link add bridge0 type bridge".split(), check=True)
    subprocess.run([NETWORK, "create", *"abcdef"], cwd=folder, check=True)


def on(host: str) -> list[str]:
    return [NETWORK, "enter", host]


def set_link(host: str, state: str) -> None:
    subprocess.run(["ip", "link", "set", f"to-{host}", state], check=True)


class Hosts(FolderJobs):
    def start_on_three_hosts(self, line: str = "--grid 2x2") -> dict[str, Command]:
        job = self.new_job(line, Solve(600, 0, False), 0.0015, ENVIRONMENT)
        commands = {"a": job.submit("--ranks", "2", prefix=on("a"))}
        commands |= {host: job.join(2, prefix=on(host)) for host in "bc"}
        self.wait_until_whole(6)
        return commands

    def lose(self, *commands: Command) -> None:
        """Stopped first, so that none lives to report the death of another."""
        processes = [process for command in commands for process in command.processes()]
        for number in (SIGSTOP, SIGKILL):
            send_together(processes, number)


class HandedOn(Hosts):
    def test_every_host_is_killed_and_replaced_in_turn(self) -> None:
        commands = self.start_on_three_hosts("")
        self.assertIn("survives the loss of any one of its 3", self.job.named("start")[0]["text"])
        for lost, (old, new) in enumerate(zip("abc", "def"), 1):
            self.lose(commands.pop(old))
            commands[new] = self.job.join(2, prefix=on(new))
            self.wait_until(lambda: len(self.job.named("failure")) == 2 * lost)
            self.wait_until_whole(6)
        report = self.finish(*commands.values())
        self.assertEqual([loss["host"] for loss in report["failures"]], list("aabbcc"))

    def test_sigterm_to_one_host_does_not_stop_the_others(self) -> None:
        commands = self.start_on_three_hosts()
        commands["a"].signal_command(SIGTERM)
        self.expect_exit(commands.pop("a"), 128 + SIGTERM)
        self.assertEqual([loss["cause"] for loss in self.finish(*commands.values())["failures"]],
                         ["notice", "notice"])


class Lost(Hosts):
    def test_after_all_are_killed_at_once_it_ends_from_its_checkpoint(self) -> None:
        commands = self.start_on_three_hosts("--grid 2x2 --checkpoint-every 1")
        self.wait_until(lambda: any(event["step"] > 0 for event in self.job.named("saved")))
        self.lose(*commands.values())
        report = self.finish(*(self.job.join(2, prefix=on(host)) for host in "def"), generations=2)
        self.assertGreater(report["resumed_from"], 0)

    def test_under_a_partition_one_verdict_is_published(self) -> None:
        commands = self.start_on_three_hosts()
        set_link("a", "down")
        self.addCleanup(set_link, "a", "up")
        self.wait_until(lambda: len(self.job.named("replaced")) >= 2)
        self.job.follow(lambda: False, 6)  # Longer than a lease.
        report = self.finish(*commands.values())
        self.assertEqual([loss["host"] for loss in report["failures"]], ["a", "a"])


if __name__ == "__main__":
    unittest.main()
