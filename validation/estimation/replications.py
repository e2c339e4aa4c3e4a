"""The replications of one run: warm them up, lengthen them, and keep what they yield."""

import logging
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.derived import scales
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.time.ticks import Steps
from pollsim.sim import engines, tally
from pollsim.sim.compiled.statistics import CompiledReplication
from pollsim.sim.plan import Plan
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Tally
from pollsim.validation.estimation.controls import Batches, Pauses, are_too_few, corrections
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.threads import side_by_side
from pollsim.validation.parallel.workers import open_workers, require_pickling

_FEW_COLUMNS = 32
"""With more queues and classes than this, histograms that need no interval are pooled, to save
memory.
"""
_EVENTS_WORTH_PROCESSES = 150_000
"""A SimPy run with this many events takes a few seconds, and so repays starting other processes."""


@dataclass(frozen=True)
class Runner:
    """Starts replications on the chosen engine.

    Both engines give the same numbers, so `helper` uses the compiled one whenever it can, for side
    work such as pilot runs.
    """

    plan: Plan
    seed: int
    on_simpy: bool
    compiles: bool
    vacations: bool = False
    needs_general_kernel: bool = False

    @property
    def engine(self) -> str:
        return "simpy" if self.on_simpy else "fast"

    @property
    def _compiled(self) -> Callable[..., Replication]:
        return engines.on_general_kernel if self.needs_general_kernel else engines.compiled

    def start(self, number: int) -> Replication:
        engine = engines.on_simpy if self.on_simpy else self._compiled
        return engine(self.plan, self.seed, number, self.vacations)

    def helper(self, number: int, warmup: int = 0) -> Replication:
        one = (self._compiled if self.compiles else engines.on_simpy)(self.plan, self.seed, number)
        one.skip(warmup)
        return one


class Replications:
    """The replications of one run, and their tallies so far.

    With many queues, a tally keeps only its histograms of waits, of lengths and of the given
    `kinds`. The other kinds are summed over the replications into `pooled`.
    """

    def __init__(
        self,
        runner: Runner,
        count: int,
        warmup: int,
        pauses: Pauses | None,
        kinds: Collection[int],
        jobs: int,
        progress: Progress,
    ) -> None:
        self._runner = runner
        self._numbers = range(count)
        self._warmup = warmup
        self._pauses = pauses
        self._jobs, self._progress, self._pooling = jobs, progress, threading.Lock()
        columns = len(runner.plan.scenario.columns)
        dropped = set(range(tally.KINDS)) - {*kinds, tally.WAIT, tally.LENGTH}
        self.pooled = {
            kind: np.zeros((0, columns), np.int64) for kind in dropped if columns > _FEW_COLUMNS
        }
        self.tallies: list[Tally] = []
        self.at_start: Ints = np.zeros((count, 0), np.int64)
        self._live: list[Replication] = []
        self._batches: list[Batches] = []

    def extend(self, steps: int) -> None:
        if not self.tallies and self._pauses:
            self._start_batches(self._pauses)
        if self._runner.on_simpy:
            for batches in self._batches:
                batches.go_on(steps, lambda _: None)
        if self._runner.on_simpy and self._is_worth_processes(steps):
            return self._run_afresh(steps + (self.tallies[0].slots if self.tallies else 0))
        jobs = 1 if self._runner.on_simpy else self._jobs  # SimPy holds the GIL
        if not self._live:
            self._warm_up(self._runner.start, jobs)
        self._progress.begin("Simulating", steps * len(self._numbers))
        self.tallies = side_by_side(
            partial(self._lengthened, steps), self._numbers, jobs, self._progress
        )
        self._runner.plan.spare_statistics.clear()

    def _warm_up(self, start: Callable[[int], Replication], jobs: int) -> None:
        self._live = list(map(start, self._numbers))
        self._progress.begin("Warming up", self._warmup * len(self._live))
        side_by_side(
            lambda one, tick: one.skip(self._warmup, tick), self._live, jobs, self._progress
        )
        self.at_start = np.array([one.lengths() for one in self._live])

    def _start_batches(self, pauses: Pauses) -> None:
        """On SimPy, compiled twins gather the controls."""
        self._warm_up(
            self._runner.helper if self._runner.on_simpy else self._runner.start, self._jobs
        )
        self._batches = [
            Batches(one, pauses) for one in self._live if isinstance(one, CompiledReplication)
        ]
        if self._runner.on_simpy:
            self._live = []

    def _lengthened(self, steps: int, number: int, on_chunk: Callable[[int], None]) -> Tally:
        one = self._live[number]
        if self._batches and not self._runner.on_simpy:
            new = one.measured(steps, partial(self._batches[number].go_on, steps, on_chunk))
        else:
            new = one.run(steps, on_chunk)
        return self.tallies[number] + self._slimmed(new) if self.tallies else self._slimmed(new)

    def _slimmed(self, whole: Tally) -> Tally:
        histograms = list(whole.histograms)
        with self._pooling:
            for kind, table in self.pooled.items():
                if histograms[kind].bins > len(table):  # with an octave to spare, for the next ones
                    longer = (histograms[kind].bins + tally.PER_OCTAVE, table.shape[1])
                    shorter, table = table, np.zeros(longer, np.int64)
                    table[: len(shorter)], self.pooled[kind] = shorter, table
                histograms[kind].add_to(table)
                histograms[kind] = histograms[kind].without_cells()
        return replace(whole, histograms=tuple(histograms))

    def _is_worth_processes(self, steps: int) -> bool:
        """Whether to run the SimPy replications in other processes.

        Once they have run there, they always do, since this process then holds none to lengthen.
        """
        scenario = self._runner.plan.scenario
        polls = len(scenario.order) / (
            scenario.empty_cycle or (np.inf if scenario.is_continuous else 1)
        )
        events = (scales.event_rate(scenario) + polls) * (self._warmup + steps) * len(self._numbers)
        if self.tallies and not self._live:
            return True
        if self._jobs == 1 or events < _EVENTS_WORTH_PROCESSES:
            return False
        try:
            require_pickling(scenario)
        except InputError:
            logging.getLogger("pollsim").warning(
                "Your function cannot be sent to other processes; using one core."
            )
            return False
        return True

    def _run_afresh(self, length: int) -> None:
        """A SimPy run cannot be moved between processes, so a longer one starts again."""
        runner, self._live = self._runner, []
        self.pooled = {kind: table[:0] for kind, table in self.pooled.items()}
        whole = partial(
            _whole, runner.plan.scenario, runner.plan.steps, runner.seed, runner.vacations
        )
        with open_workers(self._jobs, None, self._progress) as workers:
            tasks = {n: partial(whole, n, self._warmup, length) for n in self._numbers}
            at_start, tallies = zip(*workers.run("Simulating", tasks).values(), strict=True)
        self.at_start, self.tallies = np.array(at_start), list(map(self._slimmed, tallies))

    def corrections(self) -> dict[str, Floats]:
        return corrections(self._runner.plan.scenario, self._batches) if self._batches else {}

    def why_not_narrowed(self) -> str:
        """Why a run that gathered control variates used none of them."""
        if are_too_few(self._batches):
            return "the run is too short, or has too few replications, to fit their weights"
        return "they would not narrow any interval here"


def _whole(
    scenario: Scenario,
    steps: Steps,
    seed: int,
    vacations: bool,
    number: int,
    warmup: int,
    length: int,
) -> tuple[Ints, Tally]:
    one = engines.on_simpy(Plan(scenario, steps), seed, number, vacations)
    one.skip(warmup)
    return one.lengths(), one.run(length)
