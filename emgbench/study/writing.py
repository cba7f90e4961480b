"""Writes a study's tables and its overview page."""

from emgbench.errors import InputError
from emgbench.output.spreadsheets import table_bytes
from emgbench.study.answer.overview import overview_page
from emgbench.study.answer.results import Results
from emgbench.study.folder import Folder
from emgbench.study.index import OVERVIEW
from emgbench.study.members import Fresh, study_in


def write_study(folder: Folder, fresh: Fresh) -> tuple[str, list[str]]:
    """Returns the page's name, and a sentence on each file that could not be written.

    Such a file holds up no other.
    """
    results = Results(study_in(folder, fresh), fresh)
    outputs = results.by_name()
    names, problems = {OVERVIEW: OVERVIEW}, []

    def write(name: str, content: bytes | None) -> None:
        try:
            names[name] = folder.write(name, content)
        except InputError as error:
            problems.append(str(error))

    folder.keep_earlier_tables()
    for name, table in outputs.items():
        write(name, table_bytes(table) if table else None)
    files = [file for name, file in names.items() if outputs.get(name)]
    write(OVERVIEW, overview_page(results, files, folder.index.recipe))
    folder.notes += results.notes() + results.conclusions()
    return names[OVERVIEW], problems
