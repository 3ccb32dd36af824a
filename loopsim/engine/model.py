"""One plant as functions of one array of values. A model holds no numbers of a run, so runs can share it."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from threading import Lock
from typing import Any

import casadi
import numpy as np

from loopsim.components.ledger import Ledger, State
from loopsim.engine.assembly import Assembly
from loopsim.engine.dynamics import Dynamics
from loopsim.engine.influence import Influence
from loopsim.engine.kernels import Batch, Indices, column, compiled, dependencies
from loopsim.engine.network import LEAST_SLOPE
from loopsim.engine.parts import Part
from loopsim.engine.sparsity import Pattern, derivatives_of
from loopsim.physics.expressions import quick, symbol
from loopsim.physics.maths import Value, absolute, clip, where

TIME, SETTLING, STARTING, CAUTION, UNLIMITED = range(5)
MOST_DENSE = 200
"""Up to this many states, full matrices are faster."""

_STEPS_THAT_REPAY_REFINING = 8000
_KEPT_MODELS = 16
_models: OrderedDict[Hashable, Model] = OrderedDict()
_lock = Lock()


def model_of(parts: Sequence[Part]) -> Model:
    """The model for these parts, built only if none of the same structure was asked for lately."""
    key = tuple(part.structure for part in parts)
    with _lock:
        model = _models[key] = _models.pop(key) if key in _models else Model(parts)
        if len(_models) > _KEPT_MODELS:
            _models.popitem(last=False)
    return model


class Model:
    """The values are: the time and four flags, then the blocks that the slices below name, in that order."""

    def __init__(self, parts: Sequence[Part]) -> None:
        assembly = Assembly(parts)
        self.ledger = ledger = assembly.ledger
        self.network = network = assembly.network
        if not ledger.states:
            ledger.states.append(State("run", symbol(), 1.0, 0.0, rate=0.0))
        caution, unlimited = symbol(), symbol()
        blocks = [
            column([ledger.time, ledger.settling, ledger.starting, caution, unlimited]),
            column([state.symbol for state in ledger.states]),
            network.unknowns,
            column([memory.symbol for memory in ledger.memories]),
            column([reading.piece for reading in ledger.readings]),
            column([delay.offset for delay in ledger.delays]),
            column([delay.weight for delay in ledger.delays]),
            column(assembly.parameters),
        ]
        self.variables = column(blocks)
        _, self.states, self.unknowns, self.memories, self.pieces, self.offsets, self.weights, self.parameters = (
            slice(*ends) for ends in pairwise(accumulate((block.numel() for block in blocks), initial=0))
        )
        self.cells = cells = [state for state in ledger.states for _ in range(state.symbol.numel())]
        self.is_small = len(cells) <= MOST_DENSE
        self.scales = np.array([state.scale for state in cells])
        self.leeways = np.array([state.leeway for state in cells])
        self.waters = np.array([state.role == "water" for state in cells])
        self.controls = np.array([state.role == "control" for state in cells])
        self.integrators = np.array([state.role == "integrator" for state in cells])
        self.pinned = np.array([state.start is not None for state in cells])
        self.travellers = np.flatnonzero([state.speed is not None for state in cells])
        self.owners = [""] * self.states.start + [state.owner for state in cells] + network.owners
        self.owners += [memory.owner for memory in ledger.memories] + [r.owner for r in ledger.readings for _ in "123"]

        changes = [(number, *change) for number, event in enumerate(ledger.events) for change in event.changes]
        self.changed_by = np.array([number for number, _, _ in changes], np.intp)
        self.changed = self.places([target for _, target, _ in changes])
        self.changes: list[list[tuple[int, int]]] = [[] for _ in ledger.events]
        for row, (number, place) in enumerate(zip(self.changed_by.tolist(), self.changed.tolist(), strict=True)):
            self.changes[number].append((place, row))
        moving_states = set(self.changed_by[self.changed < self.states.stop].tolist())
        self.samples = {number for number, event in enumerate(ledger.events) if event.periodic} - moving_states
        self.reads_clock = ledger.clock_is_read
        self.timed = np.array([event.timed for event in ledger.events], bool)
        self.delayed = self.places([delay.state for delay in ledger.delays]) - self.states.start
        self.reservoirs = [index for index, state in enumerate(cells) if state.span]
        self.signal_rows = {name: row for row, name in enumerate(ledger.signals)}
        expressions = {
            "rates": [_rate(ledger, state, unlimited) for state in ledger.states],
            "residuals": [network.residuals],
            "slopes": [_slopes([link.drop for link in network.links], [link.mass_flow for link in network.links])],
            "guesses": [_for_each_cell(state.guess, state) for state in ledger.states],
            "remembered": [memory.symbol if memory.settled is None else memory.settled for memory in ledger.memories],
            "triggers": [event.trigger for event in ledger.events],
            "news": [value for _, _, value in changes],
            "dead_times": [value for delay in ledger.delays for value in (delay.time, delay.lead)],
            "speeds": [state.speed for state in cells if state.speed is not None],
            "spans": [end for state in ledger.states for end in state.span or ()],
            "margins": [watch.margin for watch in ledger.watches],
            "signals": list(ledger.signals.values()),
        }
        resolved = assembly.resolve([column(entries) for entries in expressions.values()])
        self.expressions: dict[str, Value] = dict(zip(expressions, resolved, strict=True))
        self.steps_taken = 0
        self._caution = caution
        self._dynamics: Dynamics | None = None
        self._kernels: dict[Hashable, Any] = {}
        self._batches: dict[Hashable, Batch] = {}

    def places(self, symbols: Sequence[Value]) -> Indices:
        """Where these symbols stand among the values."""
        rows, columns = dependencies(column(symbols), self.variables)
        return columns[np.argsort(rows)]

    def kernel(self, *names: str) -> Any:
        """The function that gives these `expressions`."""
        if names not in self._kernels:
            self._kernels[names] = compiled([self.variables], *(self.expressions[name] for name in names))
        return self._kernels[names]

    def batch(self, name: str, rows: tuple[int, ...]) -> Batch:
        """The function that gives some rows of one of the `expressions`, at many points."""
        if (name, rows) not in self._batches:
            self._batches[name, rows] = Batch(self.expressions[name][list(rows)], self.variables)
        return self._batches[name, rows]

    @cached_property
    def newton_step(self) -> tuple[Value, Value]:
        return self.network.newton_step(self.expressions["slopes"], self.expressions["residuals"], self._caution)

    @cached_property
    def steps(self) -> Batch:
        """The network's Newton step at many points: the new unknowns, then the measure."""
        return Batch(column(self.newton_step), self.variables)

    @cached_property
    def derivatives(self) -> tuple[Value, Indices, Indices]:
        """Of the rates and residuals, by the states and unknowns: their matrix, and its entries' rows and columns."""
        equations = column([self.expressions["rates"], self.expressions["residuals"]])
        matrix = derivatives_of(equations, self.variables[self.states.start : self.unknowns.stop])
        rows, columns = (np.array(indices, np.intp) for indices in matrix.sparsity().get_triplet())
        return matrix, rows, columns

    @cached_property
    def jacobian(self) -> Value:
        """The transpose of the rates' derivatives by the states, with the network kept in balance."""
        whole, rows, columns = self.derivatives
        count, whole = len(self.cells), quick(whole)
        matrix = whole[:count, :count]
        if acting := sorted(set(columns[(rows >= count) & (columns < count)].tolist())):
            slopes = self.expressions["slopes"]
            slopes = where(absolute(slopes) < LEAST_SLOPE, LEAST_SLOPE, slopes)
            changes = self.network.correction(slopes, whole[count:, acting])
            matrix[:, acting] += whole[:count, count:] @ changes
        return casadi.densify(matrix.T)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(*self.derivatives[1:], self.unknowns.stop - self.states.start)

    def dynamics(self) -> Dynamics:
        refined = self.steps_taken > _STEPS_THAT_REPAY_REFINING
        if self._dynamics is None or self._dynamics.refined != refined:
            self._dynamics = Dynamics(self, refined=refined)
        return self._dynamics

    @cached_property
    def influence(self) -> Influence:
        return Influence(self)


def _for_each_cell(value: Value, state: State) -> Value:
    size = state.symbol.numel()
    return value if size == 1 else quick(casadi.SX.zeros(size)) + value


def _rate(ledger: Ledger, state: State, unlimited: Value) -> Value:
    """While settling, a state with a known resting or starting value is drawn toward that."""
    rate = _for_each_cell(state.rate, state)
    if state.speed is not None:
        rate = where(unlimited, rate, clip(rate, -state.speed, state.speed))
    if state.settled is not None:
        rate = where(ledger.settling, state.settled - state.symbol, rate)
    if state.start is not None:
        rate = where(ledger.starting, state.start - state.symbol, rate)
    return rate


def _slopes(drops: list[Value], flows: list[Value]) -> Value:
    """Each drop depends on its own flow alone, so one directional derivative gives them all."""
    return casadi.jtimes(column(drops), column(flows), casadi.SX.ones(len(flows))) if flows else casadi.SX(0, 1)
