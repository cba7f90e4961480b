"""A batch's worker process. It reads tasks from standard input, and answers each on one line."""

import gc
import json
import os
import sys
from collections.abc import Callable
from dataclasses import asdict

from emgbench import plugins
from emgbench.errors import InputError, describe_unexpected
from emgbench.parallel import one_blas_thread, share_one_heap, switch_threads_often
from emgbench.progress import Cancelled, Progress, no_progress
from emgbench.study.fingerprint import code_digest
from emgbench.study.jobs.analysis import analyse
from emgbench.study.jobs.comparison import compare
from emgbench.study.task import Outcome, Task

_JOBS: dict[str, Callable[..., Outcome]] = {"analyse": analyse, "compare": compare}
# Drawing makes many small objects and little garbage, so Python's default of 700 wastes time.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def run_task(task: Task, progress: Progress = no_progress) -> Outcome:
    try:
        plugins.import_modules(task.modules)
        plugins.load_files(task.plugins)
        with one_blas_thread():
            return _JOBS[task.job](**task.arguments, progress=progress)
    except Cancelled:
        raise
    except InputError as error:
        return Outcome(failure=str(error))
    except OSError as error:
        return Outcome(failure=f"Cannot open {error.filename}: {error.strerror}.")
    except Exception as error:
        return Outcome(failure=describe_unexpected(error))


if __name__ == "__main__":
    # Whatever a plug-in or a library prints must stay out of the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="ascii")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.stdout = sys.stderr  # which escapes what its code page lacks, and does not fail
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    switch_threads_often()
    share_one_heap()
    code_digest()  # before the files can change under the running code
    for line in sys.stdin:
        print(json.dumps(asdict(run_task(Task(**json.loads(line))))), file=answers, flush=True)
