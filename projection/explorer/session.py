"""What one open page does: it reads the controls, shows the answers, keeps a few and hands them over."""

from collections.abc import Iterator
from itertools import count

import pandas as pd
import tomli_w
from htmltools import Tag, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from projection.core.errors import InputError
from projection.explorer import figures
from projection.explorer.controls import controls_of, scenario_keys
from projection.explorer.engine import Answer, Explorer, view_of
from projection.explorer.layout import choices
from projection.io.write import csv_text
from projection.report.language import capital
from projection.report.sections.settings_text import setting_text
from projection.report.view import View
from projection.study.settings import BASELINE

# The what-if on the controls is number 0.
MOST_KEPT = 4
_POLL_SECONDS = 0.25


class Visit:
    """The state of one page."""

    def __init__(self, explorer: Explorer, inputs: Inputs, session: Session) -> None:
        self.explorer, self.inputs, self.session = explorer, inputs, session
        self.kept = reactive.value(dict[int, Answer]())
        # How many of the answers shown have their intervals, and how far the next has come.
        self.ready, self.progress = reactive.value(0), reactive.value[float | None](None)
        self.view, self.current = reactive.calc(self._view), reactive.calc(self._current)
        self.columns = reactive.calc(self._columns)
        for work in (self._follow_intervals, self._rename_choices):
            reactive.effect(work)
        reactive.effect(reactive.event(inputs.keep)(self._keep))
        reactive.effect(reactive.event(inputs.reset)(self._reset))
        # A renderer fills the output that has its function's name.
        render.text(self.status)
        for output in (self.message, self.table, self.charts, self.downloads):
            render.ui(output)
        for number in range(MOST_KEPT + 1):
            self._offer(number)

    def _view(self) -> View:
        return self.explorer.views[self.inputs.language()]

    def _current(self) -> Answer | str:
        """The answer to the controls, or why they have none."""
        view = self.view()
        controls = list(controls_of(self.explorer.chain, view))
        names = [*(control.key for control in controls), *choices(self.explorer, view)]
        try:
            keys = scenario_keys(controls, {name: self.inputs[name]() for name in names}, view)
        except InputError as error:
            return str(error)
        try:
            return self.explorer.answer(keys)
        except InputError as error:
            return view.say("The study cannot be run with these values. {reason}", reason=error)

    def _answers(self) -> dict[int, Answer]:
        current = self.current()
        return {} if isinstance(current, str) else {0: current, **self.kept()}

    def _columns(self) -> figures.Columns:
        view, _ = self.view(), self.ready()
        region = self.inputs.region() if view.facts.regions else view.facts.region
        named = [(self._label(number), answer) for number, answer in self._answers().items()]
        named = [(view.name("scenario", BASELINE), self.explorer.baseline), *named] if named else []
        return [(name, view_of(answer.results, region, view.language)) for name, answer in named]

    def _follow_intervals(self) -> None:
        answers = [self.explorer.baseline, *self._answers().values()]
        waiting = [answer for answer in answers if self.explorer.ask_for_intervals(answer)]
        self.ready.set(len(answers) - len(waiting))
        self.progress.set(waiting[0].done if waiting else None)
        if waiting:
            reactive.invalidate_later(_POLL_SECONDS)

    def status(self) -> str:
        """When the changes begin, and how far the intervals are."""
        view, current, done = self.view(), self.current(), self.progress()
        if isinstance(current, str):
            return ""
        start = view.say("The changes begin after {year}.", year=self.explorer.start_year or view.facts.base_year)
        if failure := current.intervals and current.intervals.done() and done is None and current.intervals.exception():
            intervals = view.say("The prediction intervals could not be computed. {reason}", reason=failure)
        elif not self.explorer.has_intervals:
            intervals = view.say("These are central forecasts, without prediction intervals.")
        elif done is None:
            intervals = view.say("The small figures and the bands are 95% prediction intervals.")
        else:
            intervals = view.say("Computing the prediction intervals: {done:.0%}.", done=done)
        return view.sentences(start if set(current.keys) - {"contribution_rate"} else "", intervals)

    def table(self) -> Tag | None:
        """The figures of the year chosen."""
        return figures.table(self.columns(), int(self.inputs.year())) if self.columns() else None

    def charts(self) -> TagList | None:
        """The charts."""
        return figures.charts(self.columns()) if self.columns() else None

    def message(self) -> Tag | None:
        """Why there is no answer."""
        return tags.p(current, class_="problem") if isinstance(current := self.current(), str) else None

    def _rename_choices(self) -> None:
        for name, options in choices(self.explorer, self.view()).items():
            with reactive.isolate():
                ui.update_select(name, choices=options, selected=self.inputs[name]())

    def _keep(self) -> None:
        view, current, kept = self.view(), self.current(), self.kept()
        free = [number for number in range(1, MOST_KEPT + 1) if number not in kept]
        if isinstance(current, str) or not current.keys or current in kept.values():
            ui.notification_show(view.say("Move a control to make a new what-if, and then keep it."))
        elif not free:
            ui.notification_show(view.say("{count} what-ifs can be kept. Remove one first.", count=MOST_KEPT))
        else:
            self.kept.set(kept | {free[0]: current})

    def _reset(self) -> None:
        for control in controls_of(self.explorer.chain, self.view()):
            self.session.send_input_message(control.key, {"value": control.usual})

    def _label(self, number: int) -> str:
        return self.view().say("Kept {number}", number=number) if number else self.view().say("What if")

    def downloads(self) -> TagList:
        """Each what-if in words, with its buttons."""
        view, rows = self.view(), []
        for number, answer in self._answers().items():
            if answer.keys:
                buttons = [
                    ui.download_button(f"scenario_{number}", view.say("Download the scenario")),
                    ui.download_button(f"table_{number}", view.say("Download the table")),
                    ui.input_action_button(f"remove_{number}", view.say("Remove")) if number else None,
                ]
                described = tags.p(
                    tags.strong(self._label(number)), " ", view.stopped(capital(setting_text(view, answer.keys)))
                )
                rows.append(tags.div(described, *buttons, class_="kept"))
        return TagList(*rows)

    def _offer(self, number: int) -> None:
        """A what-if's downloads, under a name that the study file does not have yet, and its removal."""
        names = (f"what_if_{index}" for index in count(number, MOST_KEPT + 1))
        name = next(name for name in names if name not in self.explorer.taken_names)

        def scenario() -> Iterator[bytes]:
            yield tomli_w.dumps({"scenarios": {name: self._answers()[number].keys}}).encode()

        def table() -> Iterator[bytes]:
            tables = [self.explorer.baseline.results.table, self._answers()[number].results.table.assign(scenario=name)]
            rows = pd.concat(tables)
            marked = rows.assign(illustrative=rows["measure"].isin(self.view().facts.illustrative_measures))
            yield csv_text(marked).encode("utf-8-sig")

        def remove() -> None:
            self.kept.set({other: answer for other, answer in self.kept().items() if other != number})

        for work, suffix in ((scenario, "toml"), (table, "csv")):
            work.__name__ += f"_{number}"
            render.download_button(filename=f"{name}.{suffix}")(work)
        reactive.effect(reactive.event(self.inputs[f"remove_{number}"])(remove))
