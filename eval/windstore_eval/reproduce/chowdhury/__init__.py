"""Chowdhury et al.: Figures 3 to 7, the small-battery policy and stochastic MPC against their bounds."""

from windstore_eval.reproduce.chowdhury import exposure, limits, real_data, sizes
from windstore_eval.reproduce.experiment import Experiment

EXPERIMENTS = (
    Experiment("Equation (16): the value of a small battery", sizes.slope_jobs, sizes.slope_findings),
    Experiment("Figure 3: profit against battery size", sizes.jobs, sizes.findings),
    Experiment("Figure 4: real-time exposure and contracts", exposure.jobs, exposure.findings),
    Experiment("Figure 5: a trace of both policies", exposure.trace_jobs, exposure.trace_findings),
    Experiment("Figure 6: losses and ramp limits", limits.jobs, limits.findings),
    Experiment("Figure 7: real wind and prices", real_data.jobs, real_data.findings, on_history=True),
)
