from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"

# The tests that get the marker `quick`, by their names after "test_", so that it does not matter which file has them.
QUICK = {
    "command line": ["every_command_has_help", "a_missing_argument_is_named", "a_bad_option_*", "inspect_reads_*"],
    "study files": ["a_slip_is_named", "a_study_reads_the_same_*", "a_case_is_listed_*"],
    "scenario reduction": ["the_milp_improves_on_*", "medoids_*", "taguchi_*", "bins_*"],
    "solvers": ["worked_study?ev-sessions-*", "worked_study?ramp-*", "worked_study?cvar-*", "another_solver_by_name"],
    "adaptive": ["the_value_of_stored_energy_is_the_price_*", "an_uncertain_price_is_waited_for"],
    "tables": ["text_tables", "workbook*", "parquet", "pandas*", "long_table", "any_series_in_any_dialect_*"],
    "time": ["forms_of_time", "clock_changes", "no_stamps*", "a_typical_year_*", "resampling_*", "fills_are_reported"],
    "downloads": ["prices_find_*", "green_button*", "sessions_that_overlap_*", "a_study_runs_on_pvgis_*"],
    "weather": ["a_weather_file_*", "*_agrees_with_pvlib", "pv_from_a_weather_file_*", "wind_*"],
    "results": ["a_result_is_replaced_and_*", "every_kind_of_result_prints_*", "a_progress_bar_*", "survival_starts_*"],
    "sweeps": ["a_hypercube_*", "any_kind_of_value_*", "points_on_local_workers_*"],
    "tariffs": ["the_holidays_of_a_country", "a_workbook_has_no_*", "figures_are_exported_*"],
    "sizing": ["a_catalogue_*", "the_search_finds_*"],
    "mesa": ["mesas_own_tools", "batch_run_over_*", "stepping_to_the_end_*a plan?", "a_model_that_is_dropped_*"],
    "learning": ["gymnasiums_own_check", "pettingzoos_own_checks", "single_vector_and_policy_*"],
    "report": ["every_figure_passes_*", "a_loaded_result_gives_*", "report_rebuilds_*", "a_year_of_five_minute_*"],
    "formats": ["a_result_opens_*", "a_sweep_opens", "a_resolved_study_runs", "a_checkpoint_is_continued"],
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    whole_suite = config.args_source is not pytest.Config.ArgsSource.ARGS
    for pattern in (f"test_{name}" for names in QUICK.values() for name in names):
        found = [item for item in items if fnmatchcase(item.name, pattern) or fnmatchcase(item.originalname, pattern)]
        if not found and whole_suite and config.option.markexpr == "quick":
            raise pytest.UsageError(f"No test is named {pattern}. Update QUICK in tests/conftest.py.")
        for item in found:
            item.add_marker(pytest.mark.quick)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and worked studies that may stand beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared is absent: its data belongs to other people and is not in the repository")
    return SHARED
