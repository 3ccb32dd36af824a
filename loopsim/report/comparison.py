"""A comparison as one table and one plot."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from loopsim.analysis.choices import Behaviour, Choice
from loopsim.analysis.comparison import Comparison
from loopsim.analysis.variation import shown_value
from loopsim.report.document import Block, Document, Table, cell
from loopsim.report.figures import COLOURS, GREY, drawing, label
from loopsim.units.measures import (
    ENERGY,
    NUMBER,
    PRESSURE_DIFFERENCE,
    SHARE,
    TIME,
    Measure,
    System,
    ratio,
    show_number,
    time_unit,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = ("-", "--", ":", "-.")


def comparison_document(comparison: Comparison, system: System) -> Document:
    cases, span = comparison.cases, comparison._loop.measure.difference
    rows = [
        [address, *(shown_value(case.values[address], measure, system) for case in cases)]
        for address, measure in comparison._measures.items()
    ]

    def add(name: str, text: Callable[[Choice], str]) -> None:
        cells = ["–" if case.error else text(case) for case in cases]
        if any(each != "–" for each in cells):
            rows.append([name, *cells])

    def percent(value: float | None) -> str:
        return "–" if value is None else f"{100 * value:.{int(0 < value < 0.03)}f} %"

    add("Rank", lambda c: str(c.rank))
    add("Authority", lambda c: "–" if c.authority is None else f"{c.authority:.2f}")
    add("Reaches the duty", lambda c: "yes" if c.reaches_duty else "no")
    add("Flow when open, of the design flow", lambda c: percent(c.flow_share))
    for load in ("10", "50", "100"):
        add(f"Opening at {load} % load", lambda c, load=load: percent(c.openings[load]))  # type: ignore[misc]
    add("Gain spread, 20 to 100 % load", lambda c: cell(c.gain_spread, NUMBER, system, 2))
    add("Pump head that it costs", lambda c: cell(c.pump_head, PRESSURE_DIFFERENCE, system))
    add("Pump energy that it costs, a year", lambda c: cell(c.pump_energy, ENERGY, system, 2))
    figures: dict[str, Callable[[Behaviour], str]] = {
        "Band": lambda b: cell(b.settings.band, span, system),
        "Integral time": lambda b: cell(b.settings.integral_time, TIME, system),
        "Derivative time": lambda b: cell(b.settings.derivative_time or None, TIME, system),
        "Hunts below a load of": lambda b: percent(b.hunts_below) if b.hunts_by else "never",
        "  but only above": lambda b: percent(b.hunts_from or None),
        "Step: overshoot": lambda b: percent(b.overshoot),
        "Step: rise time": lambda b: cell(b.rise_time, TIME, system),
        "Step: settling time": lambda b: b.verdict if b.settling_time is None else cell(b.settling_time, TIME, system),
        "Step: valve travel": lambda b: percent(b.travel),
        "10 % load: swing": lambda b: "–" if b.swing is None else f"±{_swing(b.swing, span, system)}",
        "10 % load: travel an hour": lambda b: percent(b.low_load_travel and round(3600 * b.low_load_travel, 3)),
    }
    for title, which in (("With the present settings", "present"), ("Retuned", "retuned")):
        rows += [[""] * (len(cases) + 1), [title, *[""] * len(cases)]]
        for name, text in figures.items():
            add(f"  {name}", lambda c, text=text, which=which: text(getattr(c, which)))  # type: ignore[misc]
    step, within = cell(comparison.step, span, system, signed=True), cell(comparison.tolerance, span, system)
    blocks: list[Block] = [
        Table(["", *(case.label.replace(", ", "\n") for case in cases)], rows),
        comparison.recommendation,
        "",
        f"The step is {step} of the setpoint, at half load. The tolerance for one step of the actuator is ±{within}.",
        *(f"Assumed: {assumption}" for assumption in comparison.assumptions),
    ]
    own = (f"{case.label}: {warning}" for case in cases for warning in case.warnings)
    return Document(comparison.title, blocks, [*comparison.warnings, *own], system)


def _swing(swing: float, span: Measure, system: System) -> str:
    return cell(swing if swing > 5e-4 * span.scale else 0.0, span, system, 2)


def draw_comparison(comparison: Comparison, units: System = "metric") -> Figure:
    """Opening and gain against the load, then the step and the run at low load, as tuned and retuned."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    span = comparison._loop.measure.difference
    gain, cases = ratio(span, SHARE), [case for case in comparison.cases if case.present and case.retuned]
    behaviours = [b for case in cases for b in (case.present, case.retuned) if b]
    step_end = max(min(b._step[0][-1], 1.5 * (b.settling_time or b._step[0][-1])) for b in behaviours)
    widest = max(b.swing or 0.0 for b in behaviours)
    low_end = min((b._low_load[0][-1] for b in behaviours if b._low_load and (b.swing or 0) >= widest / 2), default=1.0)
    (step_unit, step_length), (low_unit, low_length) = time_unit(step_end), time_unit(low_end)
    with drawing(comparison.title, 7.0, 12.0) as figure:
        grid = figure.subplots(2, 3)
        (openings, *present), (gains, *retuned) = grid
        for index, case in enumerate(cases):
            style = {"color": COLOURS[index % len(COLOURS)], "ls": _STYLES[index // len(COLOURS)]}
            # Cases often coincide. Each is drawn thinner than the one before, so that all stay in sight.
            wide = {"lw": 1.2 + 2.4 * (1 - (index + 1) / len(cases)), **style}
            loads, name = [100 * point.load for point in case.loads], f"{case.label} (rank {case.rank})"
            openings.plot(loads, [100 * point.opening for point in case.loads], marker=".", label=name, **style)
            gains.plot(loads, [gain.convert(abs(point.gain), units) for point in case.loads], marker=".", **wide)
            for (step, low), behaviour in ((present, case.present), (retuned, case.retuned)):
                assert behaviour
                step.plot(behaviour._step[0] / step_length, span.convert(behaviour._step[1], units), **wide)
                if behaviour._low_load:
                    time, value = behaviour._low_load
                    low.plot(
                        time / low_length,
                        span.convert(value, units),
                        lw=1.2,
                        zorder=2 + 1 / (1 + (behaviour.swing or 0.0)),
                        **style,
                    )
        openings.set(title="Opening", xlabel="Load [%]", ylabel="Opening [%]", xlim=(0, 102), ylim=(0, 102))
        gains.set(title="Gain of the plant", xlabel="Load [%]", ylabel=label("gain", gain, units), xlim=(0, 102))
        gains.set_yscale("log")
        gains.set_ylim(gains.get_ylim()[0] / 1.5, gains.get_ylim()[1] * 1.5)
        gains.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        gains.yaxis.set_major_formatter(FuncFormatter(lambda value, _: show_number(value)))
        for (step, low), how in ((present, "present settings"), (retuned, "retuned")):
            step.axhline(span.convert(comparison.step, units), color=GREY, lw=0.8, ls="--")
            step.set(title=f"Step at half load, {how}", xlabel=f"Time [{step_unit}]", xlim=(0, step_end / step_length))
            low.set(title=f"At 10 % load, {how}", xlabel=f"Time [{low_unit}]", xlim=(0, low_end / low_length))
            step.set_ylabel(label("change", span, units))
            low.set_ylabel(label("deviation", span, units))
        for above, below in zip(present, retuned, strict=True):
            below.sharey(above)
            above.autoscale(axis="y")
        figure.legend(
            loc="outside lower left", ncols=min(len(cases), 6 if max(len(case.label) for case in cases) < 14 else 3)
        )
    return figure
