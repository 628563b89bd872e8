"""The commands ``bgm-models report``, ``map`` and ``causes``, for people who start from a file.

They stand outside `bgm_models`, whose import takes seconds and may print other packages' notices.
"""

import sys
import warnings
from collections.abc import Sequence

from bgm_command.arguments import parse
from bgm_command.messages import show_error, show_warning

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = parse(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings(action="ignore"):
            import bgm_models as bgm
            from bgm_command.causes import causes_job
            from bgm_command.jobs import run
            from bgm_command.maps import map_job
            from bgm_command.report import network_job

            for category in (bgm.InputWarning, bgm.ConvergenceWarning, bgm.ApproximationWarning):
                warnings.simplefilter("default", category)
            warnings.filterwarnings("default", "The checkpoint")
            warnings.showwarning = show_warning
            try:
                jobs = {
                    "report": (network_job, "edges"),
                    "map": (map_job, "areas"),
                    "causes": (causes_job, "causes"),
                }
                run(given, *jobs[given.command])
            except (bgm.InputError, OSError) as error:
                show_error(error)
                return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0
