"""The kinds of input, and which of a file's measures each can use."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """`measures` maps a measure as a file names it to our name for it; `default` is that of unnamed numbers.

    `state_key` is the key whose labels may stand as headings, one column for each.
    """

    name: str
    measures: dict[str, str]
    default: str | None
    state_key: str | None = None


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


_EXPOSURE = {"exposure": "exposure", "population": "exposure"}

KINDS = {
    kind.name: kind
    for kind in (
        Kind("population", {"population": "population", "exposure": "population"}, "population"),
        Kind("mortality", _same("deaths", "mx", "qx", "ex", "lx", "Lx", "Tx") | _EXPOSURE, None),
        Kind(
            "prevalence", _same("proportion", "sample_size", "lower", "upper") | {"population": "count"}, None, "state"
        ),
        Kind("fertility", _same("asfr", "births") | _EXPOSURE, "asfr"),
        Kind("migration", _same("net_migration"), "net_migration"),
        Kind("transitions", {"proportion": "probability"}, "probability", "to"),
    )
}
# A table of one of these kinds may have no ages, and is then read for its yearly totals.
WITHOUT_AGES = {"fertility": Kind("fertility", {"tfr": "tfr", "asfr": "tfr"}, "tfr"), "migration": KINDS["migration"]}
# The second file of a pair, such as deaths and exposure.
EXPOSURE = Kind("exposure", _EXPOSURE, "exposure")

# Measures that add up over ages, sexes and regions, and measures that are a share or a rate.
COUNTS = ("population", "deaths", "exposure", "births", "net_migration", "count", "sample_size")
RATES = ("mx", "qx", "asfr", "tfr", "proportion", "probability")

KEYS = ("region", "year", "sex", "age", "state", "from", "to")
