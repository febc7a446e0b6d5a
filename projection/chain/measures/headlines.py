"""Which rows are a study's headlines."""

from projection.chain.build import Chain
from projection.chain.measures.keys import Key, fund_key
from projection.chain.parts.health import OTHER


def headline_keys(chain: Chain, available: list[Key]) -> list[Key]:
    """The rows that lead the report, and that variance and revisions are explained for."""
    old_age = chain.health.first_age if chain.health else 60
    age = str(next((age for age in chain.ages if age >= old_age), chain.ages[-1]))
    keys = [Key("life_expectancy", "all", str(chain.ages[0])), Key("life_expectancy", "all", age)]
    health = [name for name in chain.health.classification.members if name != OTHER] if chain.health else []
    # Where only ill health is named, the years free of it are the main figure.
    keys += [Key("health_expectancy", name, age) for name in (health if "healthy" in health else [OTHER, *health])]
    if chain.population:
        keys += [Key("population", "all", band) for band in (chain.bands.of()[0], "65+", "80+")]
        keys += [Key("population", name, chain.bands.of("health")[0]) for name in health if name != "healthy"]
    if chain.states:
        keys += [
            Key("population", name, chain.bands.of("states")[0])
            for name in chain.states.settings.groups or chain.states.states[1:]
        ]
    if chain.care:
        keys += [Key(f"care_{name}", "all", chain.care.band) for name in ("recipients", "beds", "staff", "cost")]
    keys.append(fund_key("balancing_rate"))
    return [key for key in dict.fromkeys(keys) if key in available]
