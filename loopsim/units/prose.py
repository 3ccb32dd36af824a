"""US values beside the metric figures of a message."""

from __future__ import annotations

import re
from collections.abc import Iterable

from loopsim.units import gases, measures, water, water_supply
from loopsim.units.measures import Measure, show_number
from loopsim.units.spelling import read_unit

_USUAL = (
    *(measures.TEMPERATURE, measures.TEMPERATURE_DIFFERENCE, measures.PRESSURE, measures.PRESSURE_DIFFERENCE),
    *(measures.LENGTH, measures.SMALL_LENGTH, measures.AREA, measures.VOLUME, measures.VELOCITY, measures.FLOW),
    *(measures.MASS_FLOW, measures.POWER, measures.DENSITY, measures.CONDUCTIVITY),
    *(gases.AIR_PRESSURE, gases.FIRE_FLOW, gases.ROOM_VOLUME, water.SMALL_FLOW, water.SMALL_POWER, water.GRADIENT),
    water_supply.TAP_FLOW,
)
_NUMBER = r"[-+]?\d+(?:\.\d+)?"


def with_us_values(text: str, preferred: Iterable[Measure] = ()) -> str:
    """Turns "above 60 °C" into "above 60 °C [140 °F]". What is quoted is a user's text, and stays as it is.

    A metric unit may have several counterparts, as m³/h has gpm and cfm. Those of the `preferred` measures come first.
    """
    known = {each.metric: each for each in reversed([*preferred, *_USUAL])}
    differing = [unit for unit, each in known.items() if unit not in (each.us, "Kv")]
    units = "|".join(map(re.escape, sorted(differing, key=len, reverse=True)))
    figure = rf'"[^"]*"|(?<![\w.,/-])(?:({_NUMBER}) to )?(±?)({_NUMBER}) ({units})(?![\w/·(]| \[)'

    def both(match: re.Match[str]) -> str:
        first, either_way, last, unit = match.groups()
        if unit is None:
            return match[0]
        numbers = " to ".join(_converted(number, known[unit]) for number in (first, last) if number)
        return f"{match[0]} [{either_way}{numbers} {known[unit].us}]"

    return re.sub(figure, both, text)


def _converted(number: str, measure: Measure) -> str:
    unit = read_unit(measure.metric)
    plain = float(number) * unit.factor + (0.0 if measure.is_difference else unit.zero)
    return "+" * number.startswith("+") + show_number(round(measure.convert(plain, "us"), 9), 3)
