"""Where a user's settings, layout presets, log and unsaved work are kept."""

import os
from pathlib import Path


def user_folder() -> Path:
    """`EMGBENCH_HOME` if that is set, or else the system's place for application data."""
    if chosen := os.environ.get("EMGBENCH_HOME"):
        return Path(chosen)
    from platformdirs import user_data_path

    return user_data_path("emgbench", appauthor=False)
