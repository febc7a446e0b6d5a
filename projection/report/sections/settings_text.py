"""The keys of a study file, in words."""

from typing import Any

from projection.report.language import capital
from projection.report.numbers import decimal
from projection.report.view import View

_SHARES = {"healthy_share_of_gains", "incidence_trend", "recovery_trend", "coverage_change", "cost_growth", "share"}
_SHARES |= {"payer_shares", "contribution_rate", "rate", "participation", "income_growth", "waiting_share"}
_SHARES |= {"administration", "interest", "inflation"}
_AMOUNTS = {"income", "premium", "subsidy", "benefit_cap", "opening_balance"}
# Tables whose keys are the user's own names or years. Their values are of the table's kind.
_OWN_KEYS = {"payer_shares", "migration_shift", "groups", "regions", "capacity"}


def setting_text(view: View, value: Any, key: str = "") -> str:
    """A value of the study file in words."""
    if key == "care_shifts" and isinstance(value, dict):
        names = {name: view.inline("state", value[end]) for name, end in (("old", "from"), ("new", "to"))}
        return view.say("{share} from {old} to {new}", share=setting_text(view, value["share"], "share"), **names)
    if isinstance(value, dict):
        parts = []
        for name, part in value.items():
            own = key in _OWN_KEYS or str(name).isdigit()
            label = None if own else view.fixed("key", name) and view.inline("key", name)
            label = label or (view.say("{year}", year=name) if str(name).isdigit() else own_word(view, name))
            text = setting_text(view, part, key if own and not isinstance(part, dict) else "" if own else str(name))
            if isinstance(part, dict | list):
                parts.append(view.bracket(label, text))
            else:
                parts.append(label if part is True else view.say("{name} is {value}", name=label, value=text))
        return view.commas(parts)
    if isinstance(value, list):
        return view.commas(setting_text(view, part, key) for part in value)
    if not isinstance(value, int | float) or isinstance(value, bool):
        return view.ages(str(value)) if key == "contributor_ages" else own_word(view, value)
    if key in _AMOUNTS:
        return view.forms.space.join(filter(None, [decimal(view, value, 0), view.currency]))
    if key == "sex_ratio_at_birth":
        value *= view.forms.sex_ratio_per
    text = f"{100 * value:.10g}%" if key in _SHARES else f"{value:.10g}"
    return view.forms.marked(text).replace("-", "−")


def setting_rows(view: View, keys: dict[str, Any]) -> list[list[str]]:
    """A table of the study file as rows of a name and a value, with one row for each of its groups and regions."""
    rows = []
    for key, value in keys.items():
        if key in ("groups", "regions"):
            rows += [[own_word(view, name), capital(setting_text(view, own))] for name, own in value.items()]
        else:
            rows.append([view.name("key", key), setting_text(view, value, key)])
    return rows


def own_word(view: View, value: object) -> str:
    """A word of the user's: translated if it is a common one, and otherwise as it is."""
    kinds = ("sex", "word", "model", "state")
    return view.name(next((kind for kind in kinds if view.fixed(kind, str(value))), "region"), value)
