"""Tells the user, once for each recording, where today's results differ from the saved ones."""

from weakref import WeakSet

from emgbench.project.saved_results import differences, rows_on_other_electrodes
from emgbench.project.workspace import Workspace
from emgbench.ui.core.assembly import Core

# The banner has room for about two such sentences.
_MOST_SENTENCES = 2


def watch_saved_results(core: Core) -> None:
    told: WeakSet[Workspace] = WeakSet()

    def tell() -> None:
        workspace = core.selection.workspace
        if (
            workspace
            and workspace.saved_estimates
            and workspace not in told
            and _is_done(workspace)
        ):
            told.add(workspace)
            if sentences := _sentences(workspace):
                core.notices.message.emit(" ".join(sentences))

    core.selection.changed.connect(tell)


def _is_done(workspace: Workspace) -> bool:
    results = map(workspace.result, workspace.state.measurements)
    return not workspace.awaited() and not any(each and each.is_preliminary for each in results)


def _sentences(workspace: Workspace) -> list[str]:
    every = differences(workspace)
    sentences: list[str] = list(every[:_MOST_SENTENCES])
    if more := every[_MOST_SENTENCES:]:
        sentences.append(f"The report and the exported results show {len(more)} more.")
    if rows_on_other_electrodes(workspace):
        sentences.append("Study ▸ Use saved electrodes measures on the old ones again.")
    return sentences
