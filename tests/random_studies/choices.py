"""The named choices that make up one random study and its refreshes."""

from random import Random


class Choices:
    """Each choice depends on the seed and its own name alone, so a new one leaves the others as they were.

    The first option is the plainest. Without a seed it is always taken, but for the choices that are `fixed`.
    """

    def __init__(self, seed=None, fixed=None):
        self.seed, self.fixed = seed, fixed or {}
        self.unusual = {}

    def pick(self, name, *options):
        """One of the options, each as likely as another."""
        drawn = options[0] if self.seed is None else Random(f"{self.seed} {name}").choice(options)
        chosen = self.fixed.get(name, drawn)
        if chosen != options[0]:
            self.unusual[name] = chosen
        return chosen

    def chance(self, name, probability):
        """Whether something is so."""
        times = round(20 * probability)
        return self.pick(name, *[False] * (20 - times), *[True] * times)

    def keys(self, table, probability=0.25, **values):
        """Some of a table's optional keys. A tuple holds the values to choose among."""
        chosen = {}
        for key, options in values.items():
            if self.chance(f"{table}.{key}", probability):
                chosen[key] = self.pick(f"{table}.{key} is", *options) if isinstance(options, tuple) else options
        return chosen
