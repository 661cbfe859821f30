"""Bayesian optimal experimental design: a function in, a design out.

A `Study` plans experiments and takes their measurements. `Cluster` manages jobs on a cluster,
and `serve` lends it a Python model. The `sonde` binary does all the numerical work.
"""

from ._binary import installed_version
from ._cluster import Cluster
from ._errors import InputError, ModelError, SondeError, SondeWarning
from ._results import (
    Check, Estimate, Evaluation, JobStatus, Plan, Posterior, Rehearsal, Report, Result, Score,
)
from ._serve import serve
from ._study import Study

__version__ = installed_version()

__all__ = [
    "Check", "Cluster", "Estimate", "Evaluation", "InputError", "JobStatus", "ModelError", "Plan",
    "Posterior", "Rehearsal", "Report", "Result", "Score", "SondeError", "SondeWarning", "Study",
    "serve",
]
