"""A parameter sweep: the thicker the oil, the sooner the water that pushes it breaks through.

    python sweep.py                 # or: mpirun -n 2 python sweep.py

The water's saturation u obeys Buckley and Leverett's equation. It writes sweep.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import polder

CORE = {
    "mesh": {"shape": "rectangle", "upper": [1, 0.02], "size": 0.01},
    "equation": {"flux": ["u^2/(u^2 + (1 - u)^2/ratio)", 0], "initial": 0},
    "boundary": {"inflow": "open", "sides": {"left": 1}},
    "scheme": {"degree": 2},
    "time": {"end": 2},
}


def flood(ratio: float) -> tuple[list[float], list[float], float]:
    """For the oil's viscosity over the water's: times, u at the outlet, and the oil recovered."""
    times, outlet = [], []
    with polder.Simulation(polder.Case(CORE, {"define.ratio": ratio})) as run:
        while not run.finished:
            run.step()
            times.append(run.time)
            outlet.append(run.sample([[1, 0.01]])[0])
        summary = run.summary()
    return times, outlet, summary["mass"]["final"] / summary["measure"]


floods = {ratio: flood(ratio) for ratio in [1, 3, 10, 30]}

if polder.rank() == 0:
    print("ratio  arrival  recovered")
    for ratio, (times, outlet, recovered) in floods.items():
        arrival = times[np.argmax(np.array(outlet) > 0.1)]
        print(f"{ratio:5}  {arrival:7.3f}  {recovered:9.3f}")
        plt.plot(times, outlet, label=f"oil {ratio} times as viscous")
    plt.xlabel("pore volumes injected")
    plt.ylabel("water saturation at the outlet")
    plt.legend()
    plt.savefig("sweep.png", dpi=90)
