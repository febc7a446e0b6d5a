"""The variants of the made-up study that the tests run."""

from tests.chain.oracle.made_up import Study

LATER = {"start_year": 2021, "phase_in_years": 3}
HOME_CARE = {"coverage_change": 0.2, "care_shifts": [{"from": "institution", "to": "home", "share": 0.3}]}
STUDIES = {
    "everything": Study(
        scenarios={
            "longer": LATER | {"life_expectancy_shift": 1.5, "life_expectancy_age": 65, "fertility_shift": 0.3},
            "newcomers": LATER | {"migration_shift": 9000, "contribution_rate": 0.009},
            "prevention": LATER | {"incidence_trend": -0.04, "recovery_trend": 0.03, "onset_delay": 2.5},
            "held": {"constant_prevalence": True, "start_year": 2022},
            "home": LATER | HOME_CARE | {"cost_growth": 0.05, "payer_shares": {"public": 0.75}},
        }
    ),
    "care on health": Study(
        month=4,
        controls=False,
        form="logit",
        entrants=False,
        care_on="health",
        scenarios={
            "compression": {"healthy_share_of_gains": 0.9, "life_expectancy_target": {"female": {2023: 82.0}}},
            "expansion": LATER | {"healthy_share_of_gains": 0.0, "life_expectancy_target": {"total": {2024: 80.0}}},
            "later and at home": HOME_CARE | {"onset_delay": 4, "contribution_rate": {2022: 0.001, 2024: 0.02}},
        },
    ),
    "as published": Study(month=1, controls=False, link="fitted", align=False),
    "auto": Study(
        link="auto",
        care_on="health",
        scenarios={"longer": LATER | {"life_expectancy_shift": 1.5, "life_expectancy_age": 65, "onset_delay": 1.5}},
    ),
    "no births": Study(births=False, link="constant", care_on="health"),
}
