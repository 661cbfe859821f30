"""The example of the interface, with a simulated instrument. It prints x0's posterior."""

import numpy as np
import sonde_oed as sonde
from scipy import stats

random = np.random.default_rng(1)


def measure(x):
    return peak(x, 3.1, -1500, 50200) + 500 * random.standard_normal()


def peak(x, x0, a, b):
    return b + a / (((x - x0) / 0.1) ** 2 + 1)


study = sonde.Study(
    model=peak,
    parameters={
        "x0": stats.uniform(2, 2), "a": {"uniform": [-2000, -400]}, "b": stats.norm(5e4, 1e3),
    },
    design={"x": (1.5, 4.5)},
    observations={"signal": 500},
    folder="peak.out",
    method={"precision": 0.1},
)
for _ in range(40):
    plan = study.ask()
    x = plan.design[0]["x"]
    study.tell({"x": x, "signal": measure(x)})
posterior = study.posterior()
print(posterior.mean["x0"], posterior.sd["x0"], posterior.to_pandas()["x0"].mean())
