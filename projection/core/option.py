"""Every option that a message may name, with its flag, its argument in Python and its key in a study.

A message outside the commands never spells one itself. A test checks that each spelling exists.
"""

from projection.core.messages import Option

# The reader.
YEAR = Option("--year", "year", "year")
SEX = Option("--sex", "sex", "sex")
REGION = Option("--region", "region", "region")
SHEET = Option("--sheet", "sheet", "sheet")
COLUMNS = Option("--column", "columns", "columns")
LABELS = Option("--label", "labels", "labels")
WHERE = Option("--where", "where", "where")
UNIT = Option("--unit", "unit", "unit")
EXPOSURE = Option("--exposure", "exposure", "exposure")
EXPOSURE_UNIT = Option("--exposure-unit", "exposure_unit", "exposure_unit")
# The option that chooses among the labels of each key of a table.
CHOOSING = {"year": YEAR, "sex": SEX, "region": REGION}

# Closing a life table, by itself and within a fit.
CLOSE_TABLE = Option("--kannisto", "pj.close_kannisto", 'closure = "kannisto"')
FIT_FROM = Option("--kannisto-from", "fit_from")
KANNISTO = Option("--kannisto", "kannisto=True", 'closure = "kannisto"')
KANNISTO_FROM = Option("--kannisto-from", "kannisto_from")

# Running and refreshing a study.
PATHS = Option("--paths", "paths")
WORKERS = Option("--workers", "workers")
FORCE = Option("--force", "force=True")
REPLACE_SERIES = Option("--replace-series", "replace_series=True")

# Panel surveys.
AGE = Option("--age", "age", "age")
BANDS = Option("--bands", "bands", "bands")
BOOTSTRAP = Option("--bootstrap", ".bootstrap()")
CATEGORICAL = Option("--categorical", "categorical", "categorical")
CHANGE_AT = Option("--change-at", "change_at", "change_at")
CONVENTION = Option("--convention", "convention", "convention")
DATE_ORDER = Option("--date-order", "date_order", "date_order")
DEAD = Option("--exact-death", "dead", "exact_death")
DROP_PROBLEMS = Option("--drop-problems", "drop_problems=True", "drop_problems = true")
EXACT_AGES = Option("--exact-ages", "exact_ages=True", "exact_ages = true")
EXACT_DEATH = Option("--exact-death", "exact_death", "exact_death")
EXACT_TIMES = Option("--exact-times", "exact_times", "exact_times")
GOOD = Option("--good", "good")
LOST = Option("--lost", "lost", "lost")
MISCLASSIFY = Option("--misclassify", "misclassify", "misclassify")
MISSING = Option("--missing", "missing", "missing")
NO_DIFFICULTY = Option("--no-difficulty", "no_difficulty")
OBSERVED = Option("--observed", "observed=True")
ONLY = Option("--only", "only", "only")
PSU = Option("--psu", "psu", "psu")
START = Option("--start", "start", "start")
STATE_NAMES = Option("--state-names", "state_names", "state_names")
TIME_UNIT = Option("--time-unit", "time_unit", "time_unit")
TRUE_STATE = Option("--true-state", "true_state", "true_state")
UNKNOWN = Option("--unknown", "unknown", "unknown")

# Commands, and the functions that do the same.
CHECK_PANEL = Option("projection check-panel", ".problems()")
COUNTRIES = Option("projection countries", "pj.countries()")
INIT = Option("projection init DIR", "pj.init(folder)")
SAVE_MODEL = Option("projection fit-panel --save", "pj.save_model")
