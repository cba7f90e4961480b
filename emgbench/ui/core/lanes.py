"""The worker's lanes. Each has a thread of its own, and runs one job at a time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lane:
    """Jobs are dropped when another recording is shown, unless the lane `outlives_recording`.

    A job in a lane that `writes` files may be past the point of no return when the user cancels
    it, so the window waits for the job to say whether it stopped or finished. No such job is ever
    dropped: a newer one waits for its turn.
    """

    name: str
    outlives_recording: bool = False
    writes: bool = False


ESTIMATE = Lane("estimate")
SLOW_ESTIMATE = Lane("slow estimate")
SURVEY = Lane("survey")
DISPLAY = Lane("display")
OTHER_COLUMNS = Lane("other columns")
AMPLITUDE_MAP = Lane("amplitude map")
PICK = Lane("pick")
QUESTION = Lane("question")
FIND_UNITS = Lane("find units", outlives_recording=True)
REFIT = Lane("refit")
OPEN = Lane("open", outlives_recording=True)
PROPOSAL = Lane("layout proposal")
LAYOUT = Lane("layout")
CLIPBOARD = Lane("clipboard", outlives_recording=True)
BATCH = Lane("batch", outlives_recording=True)
RECOVERY = Lane("recovery", outlives_recording=True)
SAVE = Lane("save", outlives_recording=True, writes=True)


def export_lane(what: str) -> Lane:
    """Each kind of export has its own lane, so that a report holds up no table."""
    return Lane(f"export {what}", outlives_recording=True, writes=True)
