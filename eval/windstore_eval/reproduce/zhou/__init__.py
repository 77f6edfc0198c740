"""Zhou et al.: Figures 4 to 8, on the paper's fitted wind and prices."""

from windstore_eval.reproduce.experiment import Experiment
from windstore_eval.reproduce.zhou import energy, policies, value, wind

EXPERIMENTS = (
    Experiment("Section 7: the wind model", wind.jobs, wind.findings),
    Experiment("Figures 4 and 5: the policies", policies.jobs, policies.findings),
    Experiment("Figure 6: the value of storage", value.jobs, value.findings),
    Experiment("Figures 7 and 8: the energy value of storage", energy.jobs, energy.findings),
)
