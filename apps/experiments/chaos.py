"""Runs small random jobs under real signals from outside and flipped bits, and checks every answer.

The exit status is 1 if any run was bad. Its seed and logs are kept.
"""

import argparse
import pprint
import shutil
import statistics
import subprocess
import sys
from collections import Counter
from pathlib import Path

from apps.experiments import campaign, chaos_folder, chaos_scenario, console
from apps.experiments.campaign import Tally
from apps.experiments.chaos_judge import CAUSES, Ending, judge, reported_lost
from apps.experiments.chaos_scenario import Scenario
from apps.experiments.chaos_signals import Moment, SignalSender
from apps.experiments.chaos_work import COMMANDS, FURTHER_COMMANDS, error_of
from apps.experiments.jobs import Job, Layout

_GDB = ["gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off", "-ex", "thread apply all bt"]
_MOST_TRIES = 8


def _save_stacks(job: Job) -> None:
    for rank, process in enumerate(job.ranks):
        if process and process.is_running() and shutil.which("gdb"):
            with open(job.directory / f"stack-{rank}.txt", "wb") as file:
                subprocess.run(["timeout", "-k1", "30", *_GDB, "-p", str(process.pid)],
                               stdin=subprocess.DEVNULL, stdout=file, stderr=file)


def _layout(options: argparse.Namespace) -> Layout:
    rows, cols = options.grid or (2, 2)
    return Layout(rows, cols, checksums=1, spares=options.spares or rows)


def _scenario(seed: int, options: argparse.Namespace) -> Scenario:
    if options.together:
        return chaos_scenario.together(seed, _layout(options), options.commands)
    if options.same_row:
        return chaos_scenario.same_row(seed, _layout(options), options.commands)
    draw = (chaos_scenario.one_kill if options.one_kill else
            chaos_scenario.one_flip if options.one_flip else
            chaos_scenario.notices if options.notices else chaos_scenario.mixed)
    return draw(seed, options.commands)


def _replay_command(seed: int, options: argparse.Namespace) -> str:
    words = ["./run chaos", *["--one-kill"] * options.one_kill,
             *["--one-flip"] * options.one_flip, *["--notices"] * options.notices]
    if options.together or options.same_row:
        layout = _layout(options)
        words += ["--together" if options.together else "--same-row",
                  f"--grid {layout.grid} --spares {layout.spares}"]
    if options.commands != COMMANDS:
        words += ["--commands", *options.commands]
    return " ".join([*words, f"--replay {seed}"])


def run(scenario: Scenario, options: argparse.Namespace, directory: Path) -> Tally:
    """Runs and judges a scenario. A bad run is printed, and its `directory` is kept."""
    directory.mkdir()
    command, check = scenario.work.prepare(directory, scenario.seed)
    with Job(options.hotlu, [*command, "-o", "answer.npy", *scenario.options()], directory,
             options.limit, scenario.environment()) as job:
        sender = SignalSender(job)
        sender.send_all(scenario.signals)
        outcome = job.finish()
        if outcome.status is None:
            _save_stacks(job)
    # After its last step a job may no longer need the matrix, and so may outlive any loss.
    on_time = sender.first is Moment.STEPS if options.same_row else sender.first is not None
    required = (Ending.RIGHT if options.together else
                Ending.REFUSED if options.same_row and on_time else None)
    ending, complaints = judge(scenario.layout, sender.signalled, outcome,
                               error_of(directory / "answer.npy", check), required,
                               sender.noticed, scenario.flip)
    if options.one_flip and not reported_lost(outcome):
        complaints.append("the flip passed unseen")
    if complaints:
        lines = [pprint.pformat(scenario), *sender.log, ending.value, *complaints]
        (directory / "story.txt").write_text("\n".join(lines) + "\n")
        campaign.print_bad_run([ending.value, *complaints], directory,
                               _replay_command(scenario.seed, options))
    else:
        shutil.rmtree(directory)
    return Tally(gaps=sender.gaps, counts=Counter({
        ending.value: 1,
        (sender.first or Moment.DONE).value: 1 if scenario.signals else 0,
        "bad": 1 if complaints else 0,
        "missed": 0 if on_time else 1,
        "left behind": len(outcome.left_behind),
        "planned": sum(len(signal.ranks) for signal in scenario.signals),
        "in time": sender.in_time,
        "flips": 1 if scenario.flip else 0,
        **Counter(str(event.fields["cause"]) for event in outcome.named("failure")),
        "reported": len(reported_lost(outcome))}))


def _run_seed(seed: int, options: argparse.Namespace, directory: Path) -> Tally:
    """Tries again if the only burst of signals came too late, since such a run shows nothing."""
    scenario = _scenario(seed, options)
    for tries in range(1, _MOST_TRIES + 1):
        tally = run(scenario, options, directory)
        if not (options.together or options.same_row):
            break
        tally.counts.update({"tried again": tries - 1, "untested": tally.counts["missed"]})
        if tally.counts["bad"] or not tally.counts["missed"]:
            break
        scenario = scenario.sooner()
    return tally


def _summary(tally: Tally, runs: int) -> str:
    counts = tally.counts
    lines = [
        console.table(["runs", *(ending.value for ending in Ending), "processes left behind",
                       "bad in any way"],
                      [[runs, *(counts[ending.value] for ending in Ending), counts["left behind"],
                        counts["bad"]]]),
        f"{counts['in time']} of {counts['planned']} signals landed before the job was done. "
        f"{counts['flips']} runs had a flip.",
        f"The jobs reported {counts['reported']} lost ranks. Their events tell of "
        + ", ".join(f"{counts[cause]} {cause}" for cause in CAUSES) + ".",
        "Runs by their first signal: "
        + ", ".join(f"{counts[moment.value]} {moment.value}" for moment in Moment) + "."]
    if tally.gaps:
        lines.append(f"{len(tally.gaps)} bursts took {1e6 * statistics.median(tally.gaps):.0f} "
                     f"microseconds at the median, and {1e6 * max(tally.gaps):.0f} at the most.")
    if counts["tried again"]:
        lines.append(f"{counts['tried again']} tries had their burst too late, and are not counted."
                     f" {counts['untested']} runs never had it in time.")
    return "\n".join(lines)


def _parser() -> argparse.ArgumentParser:
    parser = console.new_parser("chaos", __doc__)
    campaign.add_options(parser)
    parser.add_argument("--commands", nargs="+", choices=COMMANDS + FURTHER_COMMANDS,
                        default=COMMANDS, metavar="COMMAND",
                        help=f"to draw from ({' '.join(COMMANDS)}); also cholesky and lstsq")
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument("--one-kill", action="store_true",
                       help="one SIGKILL a run, so that every answer must be right")
    modes.add_argument("--one-flip", action="store_true",
                       help="one flipped bit a run, and no signal: its rank must be named, and "
                            "every answer right")
    modes.add_argument("--notices", action="store_true",
                       help="SIGTERM to any number of ranks: every answer must be right")
    modes.add_argument("--together", action="store_true",
                       help="one checksum, and SIGKILL at once to a rank of each row, in different "
                            "slots: every answer must be right")
    modes.add_argument("--same-row", action="store_true",
                       help="one checksum, and SIGKILL at once to two ranks of one row: "
                            "every job must end with status 4")
    modes.add_argument("--job", action="store_true",
                       help="jobs in a folder, whose ranks and machines die, stop and come back")
    parser.add_argument("--grid", type=console.grid, metavar="PxQ",
                        help="of --together and --same-row (2x2)")
    parser.add_argument("--spares", type=console.positive, help="of those two (one for each row)")
    return parser


def _check_options(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    if (options.grid or options.spares) and not (options.together or options.same_row):
        parser.error("--grid and --spares are for --together and --same-row")
    layout = _layout(options)
    victims = min(layout.rows, layout.slots)
    if options.together and victims < 2:
        parser.error("--together needs a grid of two rows or more")
    if options.together and layout.spares < victims - 1:
        parser.error(f"--together on {layout.grid} needs {victims - 1} spares or more")


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    _check_options(parser, options)
    seeds = campaign.seeds_of(options)
    one = chaos_folder.run if options.job else _run_seed
    summary = chaos_folder.summary if options.job else _summary
    total = campaign.run_all(lambda seed, directory: one(seed, options, directory), seeds,
                             options.jobs, console.begin(parser, options.output))
    print(summary(total, len(seeds)))
    return 1 if total.counts["bad"] or total.counts["untested"] else 0


if __name__ == "__main__":
    sys.exit(main())
