"""A trend log: its columns, the model that fits a window of it, and the settings for that model."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loopsim.analysis import commissioning
from loopsim.analysis.fitted_plant import fitted_text
from loopsim.analysis.identification import Identification, identify
from loopsim.analysis.log_tuning import LoggedPlant
from loopsim.analysis.loop_columns import measurement_column, valve_column
from loopsim.analysis.trends import in_system
from loopsim.engine.kernels import Array
from loopsim.errors import InputError
from loopsim.formats.logs.log import Log, read_log
from loopsim.report.log_text import identification_document
from loopsim.report.pages import identification_page, tuning_page
from loopsim.report.tuning_text import tuning_document
from loopsim.units.measures import System, time_unit
from loopsim.web.asks import LogAsk
from loopsim.web.jobs.answers import Data, Latest, curve, document_data, text_file
from loopsim.web.jobs.studies import reported_dialects, tuning_answer
from loopsim.web.wording import for_page
from loopsim.web.workers import Progress

_READING = {"files", "time", "dates", "decimal", "time_unit", "sheet"}
_BUNDLES = 4000
_read: Latest[Log] = Latest(*LogAsk.model_fields.keys() - _READING)
_tuned: Latest[commissioning.Tuning] = Latest("units", "dialect")


@dataclass(frozen=True)
class _Axis:
    """Dates and times of day go to the page in ms since 1970. Other times are in the `unit` that suits the log."""

    log: Log

    @property
    def kind(self) -> str:
        clock, span = self.log.clock, self.log.end - self.log.begin
        return "date" if clock.dated else "clock" if clock.of_day and span < 12 * 3600 else "number"

    @property
    def unit(self) -> tuple[str, float]:
        return time_unit(self.log.end - self.log.begin)

    def x(self, time: Array) -> Array:
        if self.kind != "number":
            return 1000 * self.log.clock.wall(time)
        return (time - self.log.begin * self.log.clock.of_day) / self.unit[1]

    def line(self, time: Array, values: Array) -> Data:
        points = curve(time, values, _BUNDLES)
        return {**points, "x": self.x(np.array(points["x"])).tolist()}


def _log(ask: LogAsk) -> Log:
    reading: Data = {name: getattr(ask, name) for name in _READING - {"files"}}
    return _read.of(ask, lambda: read_log([file.path for file in ask.files], **reading))


def _identify(ask: LogAsk, units: System | None) -> Identification:
    keys: Data = {
        key: getattr(ask, key) for key in ("input_unit", "output_unit", "input_before", "input_range", "model")
    }
    return identify(_log(ask).window(ask.start, ask.end), ask.input, ask.output, **keys, units=units)


def look(ask: LogAsk, progress: Progress) -> Data:
    """Columns that are not chosen are told by their names, where those leave no doubt."""
    log = _log(ask)
    cause = ask.input if ask.input in log.columns else valve_column(log)
    effect = ask.output if ask.output in log.columns else measurement_column(log, cause)
    axis, lines, notes = _Axis(log), {}, list(log.notes)
    for role, name, unit in (("input", cause, ask.input_unit), ("output", effect, ask.output_unit)):
        if name:
            # The fit says what is wrong with a column, and the others must still be there to choose from.
            with suppress(InputError):
                trend = in_system(log.trend(name, unit), ask.units)
                held = {"name": trend.name, "unit": trend.unit, "held": trend.on_change}
                lines[role] = {**held, **axis.line(trend.time, trend.values)}
    return {
        "summary": f"{log.name}: {len(log.columns)} columns, {log.span}",
        "columns": log.columns,
        "input": cause,
        "output": effect,
        "axis": {"kind": axis.kind, "unit": axis.unit[0]},
        "lines": lines,
        "notes": list(map(for_page, notes)),
    }


def fit(ask: LogAsk, progress: Progress) -> Data:
    found, axis = _identify(ask, ask.units), _Axis(_log(ask))
    stem = ask.files[0].path.stem
    if ask.download == "scenario":
        return text_file(f"{stem}-model.toml", fitted_text(found))
    if ask.download:
        return text_file(f"{stem}-fit.html", identification_page(found))
    return {
        "line": {"name": f"{found.chosen.kind} model", **axis.line(found.output.time, found.chosen.curve)},
        "window": axis.x(np.array([found.log.begin, found.log.end])).tolist() if ask.start or ask.end else None,
        "document": document_data(identification_document(found)),
    }


def tune(ask: LogAsk, progress: Progress) -> Data:
    logged = LoggedPlant(_identify(ask, None))
    aims: Data = {"form": ask.form, "robustness": ask.robustness, "present": False, "progress": progress}
    aims |= {"noise": logged.noise, "least_delay": logged.least_delay}
    tuning = _tuned.of(ask, lambda: commissioning.tune(logged.scenario, **aims))
    document = tuning_document(tuning, reported_dialects(ask, tuning), ask.units, ranged=False)
    document.blocks[:0] = logged.notes
    document.add_warnings(logged.found.warnings)
    if ask.download:
        page = tuning_page(tuning, None, document, ask.units, from_log=True)
        return text_file(f"{ask.files[0].path.stem}-tune.html", page)
    return tuning_answer(tuning, document, ask.units)
