"""What the text around a table says about all of it."""

import re
from itertools import chain

from projection.io.languages import any_of, words
from projection.io.messages import FileError
from projection.io.vocabulary.ages_years_sexes import find_sex, parse_age, parse_sex, parse_year, year_in_title
from projection.io.vocabulary.measures_and_units import Heading, find_units, key_name, measure_in_title, parse_heading

_OPEN_AGE = re.compile(r"\d\d(\+|[ _-]?plus|岁及?以上| (years )?(and|or) (over|older))", re.I)


def read_titles(lines: list[list[str]], footnotes: list[str], sheet_name: str) -> Heading:
    """The titles, the sheet's name and any note of a unit, as one heading. It has a sex or year if they name one."""
    pairs = [[part.strip() for part in line[0].split(":")] if len(line) == 1 else line for line in lines]
    stated = {key_name(pair[0]): pair[1] for pair in pairs if len(pair) == 2}
    if re.search(r"(?i)\(cohort \d+x\d+\)|^cohort (life table|fertility)", " ".join(chain(*lines))):
        raise FileError("the table is by year of birth. Give the period table, by calendar year.")
    # Words about the publication end a line's use: their dates are not the table's year.
    text = " | ".join(re.split(any_of("imprint"), " ".join(line)[:500], flags=re.I)[0] for line in lines)
    # The line nearest the table speaks for it: `Males` below a title that names both sexes.
    sexes = [find_sex(line)[0] for line in (*reversed(text.split(" | ")), sheet_name)]
    sexes.append(parse_sex(re.split(r"[ _-]", sheet_name)[-1]))
    years = year_in_title(text) or year_in_title(sheet_name)
    notes = " | ".join(note for note in footnotes if words("unit_note").search(note) and len(note) < 100)
    sources = (stated.get("scale") or stated.get("unit", ""), text, notes)
    units = [find_units(re.sub(r"(?i)nearest \w+", "", each)) for each in sources]
    times = next((times for times, _, _ in units if times and times > 1), None)
    persons = units[0][0] or (1 if re.search(r"(?i)单位:? ?人|[(:] ?(persons|人)\b|\bin persons", text) else None)
    measure = measure_in_title(text) or measure_in_title(sheet_name)
    # A life table may be named for its life expectancies, above a line that says which of its columns follows.
    element = parse_heading(stated.get("measure", "")).measure
    return Heading(
        sex=parse_sex(stated.get("sex", "")) or next(filter(None, sexes), None),
        year=parse_year(stated.get("year", "")) or (years.pop() if len(years) == 1 else None),
        region=stated.get("region"),
        age=parse_age(stated.get("age", "")) or open_age_in(text),
        measure=element if measure == "ex" and element == "lx" else measure,
        times=times or persons,
        per=next((per for _, per, _ in units if per), None),
        rest=f"{text} | {sheet_name}",
    )


def open_age_in(text: str) -> str | None:
    """The open age group in a title, or in a name such as `health_60plus.csv`."""
    match = _OPEN_AGE.search(text)
    return parse_age(match[0]) if match else None
