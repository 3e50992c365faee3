"""Studies: many policies in many settings, stored, resumable and reported."""

from gosc_env.studies.definition.study import Study
from gosc_env.studies.definition.study_files import load_study, shipped_studies
from gosc_env.studies.errors import StoreError, WorkerError
from gosc_env.studies.note_analysis import NoteAnalysis, analyse_notes
from gosc_env.studies.python_api import (
    TuningResult,
    read_missions,
    report,
    run_leaderboard,
    run_protocol,
    run_study,
    tune,
)

__all__ = [
    "NoteAnalysis",
    "StoreError",
    "Study",
    "TuningResult",
    "WorkerError",
    "analyse_notes",
    "load_study",
    "read_missions",
    "report",
    "run_leaderboard",
    "run_protocol",
    "run_study",
    "shipped_studies",
    "tune",
]
