"""The columns of the exported tables. Programs read them by name, so released names stay."""

from emgbench.output.experiments.tables import ACTIVITY_COLUMNS, PART_COLUMNS, WINDOW_COLUMNS

_FATIGUE_VARIABLES = ("cv_m_s", "mnf_hz", "mdf_hz", "rms_uv", "arv_uv")
TREND_FIGURES = (
    "initial",
    "slope_per_s",
    "slope_percent_per_s",
    "slope_ci95_low_per_s",
    "slope_ci95_high_per_s",
)
_TRENDS = tuple(f"{key}_{figure}" for key in _FATIGUE_VARIABLES for figure in TREND_FIGURES)
_VALUE = ("cv_m_s", "ci95_low_m_s", "ci95_high_m_s", "direction", "status", "reason")
_PLACE = ("column", "first_electrode", "last_electrode", "derivation")
_ERRORS = ("reason_code", "precision_m_s", "expected_bias_m_s")
_MODEL = (
    *("model_cv_m_s", "model_ci95_low_m_s", "model_ci95_high_m_s", "model_status"),
    *("model_iz_mm", "model_angle_deg", "model_lateral_mm", "model_depth_mm"),
    *("model_first_end_mm", "model_last_end_mm", "model_explained", "model_bundles"),
)
_POOLED = ("pooled_cv_m_s", "pooled_ci95_low_m_s", "pooled_ci95_high_m_s", "pooled_status")
_SPREAD = ("parts_measured", "parts_mean_m_s", "parts_sd_m_s")
_SAVED = (
    *("saved_cv_m_s", "saved_ci95_low_m_s", "saved_ci95_high_m_s", "saved_status"),
    *("saved_column", "saved_first_electrode", "saved_last_electrode", "saved_by"),
)
_COURSE = (
    *("change_slope_percent_per_s", "change_slope_ci95_low_percent_per_s"),
    *("change_slope_ci95_high_percent_per_s", "change_status", "change_reason_code"),
)
_OF_EPOCH = ("change_percent", "change_ci95_low_percent", "change_ci95_high_percent")
_PERCENTS = ("percent", "ci95_low_percent", "ci95_high_percent")

CHANGE_COLUMNS = (
    *(f"cv_change_{end}" for end in (*_PERCENTS, "status", "reason", "reason_code")),
    *(f"{name}_change_{end}" for name in ("mnf", "rms") for end in _PERCENTS),
)
"""A change from another recording or window."""
FIRST_RESULT_HEADERS = (
    *("recording", "selection", "part", *_VALUE, "method", "unit", "start_s", "end_s", *_PLACE),
    *("correlation", "settings", "fs_hz", "ied_mm", "filters", "bad_channels", "emgbench"),
    *("montage", "channel_map", "epoch_s", "iz_mm", "iz_set_by_hand", "picked_firings"),
    *("excluded_lines", *_SPREAD, *_FATIGUE_VARIABLES[1:], *_TRENDS),
)
"""Those of the first release, which keep their places."""
LATER_RESULT_HEADERS = (
    *(*_ERRORS, *_MODEL, *_POOLED, "each_column_m_s", "plain_average", "notes"),
    *(*WINDOW_COLUMNS, *PART_COLUMNS, "edited", *_SAVED),
    *(*_COURSE, *_OF_EPOCH, *CHANGE_COLUMNS),
)
RESULT_HEADERS = (*FIRST_RESULT_HEADERS, *LATER_RESULT_HEADERS)
"""A row for each estimate, with every setting that is needed to repeat it."""

WINDOW_HEADERS = (
    *("selection", "start_s", "end_s", "epoch_s", *_VALUE, *_ERRORS, "method", *_PLACE, "iz_mm"),
    *(*_POOLED, *_MODEL, *_SPREAD, *_TRENDS, *WINDOW_COLUMNS, *_SAVED),
    *(*_COURSE, *CHANGE_COLUMNS),
)
COLUMN_HEADERS = ("selection", "part", *_PLACE, *_VALUE, *_ERRORS, "method")
UNIT_HEADERS = (
    *("unit", "name", "firings", "rate_hz", "variation_percent", "silhouette", "pnr_db"),
    *("conventional_silhouette", "conventional_pnr_db", "weak_firings", "duplicate_of"),
    *("amplitude_uv", *_VALUE, *_ERRORS, "method", *_PLACE, "iz_mm", *_MODEL, *_SPREAD),
    *(*ACTIVITY_COLUMNS, "edited", "unit_decision", *_SAVED),
)
"""`rate_hz` is the discharge rate, and `variation_percent` the CoV of ISI."""
