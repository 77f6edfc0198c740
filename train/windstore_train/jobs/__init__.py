"""One runner for independent jobs: on the local cores or a Dask cluster, with results kept to resume from."""

from windstore_train.jobs.job import Job, JobError, Outcome, report_progress
from windstore_train.jobs.runner import overall, run_jobs

__all__ = ["Job", "JobError", "Outcome", "overall", "report_progress", "run_jobs"]
