"""Writes a study's tables and its overview page."""

from emgbench.errors import InputError
from emgbench.output.spreadsheets import table_bytes
from emgbench.study.answer.flow import LEFT_OUT, left_out_table, notes_on
from emgbench.study.answer.overview import overview_page
from emgbench.study.folder import Folder
from emgbench.study.index import OVERVIEW
from emgbench.study.members import Fresh, study_in
from emgbench.study.tables import Tables


def write_study(folder: Folder, fresh: Fresh) -> tuple[str, list[str]]:
    """Returns the page's name, and a sentence on each file that could not be written.

    Such a file holds up no other.
    """
    tables = Tables(study_in(folder, fresh), fresh)
    outputs = tables.by_name() | {LEFT_OUT: left_out_table(tables)}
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
    write(OVERVIEW, overview_page(tables, files, folder.index.recipe))
    folder.notes += notes_on(tables)
    return names[OVERVIEW], problems
