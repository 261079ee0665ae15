"""A log of a simulated oven, as a logger would write it."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def write_oven_log(path):
    """2,000 samples of 1.8·exp(-16s)/((300s + 1)(40s + 1)), with noise and steps of 0.1 K."""
    dt, heater = 2, np.repeat([30.0, 50, 20, 45, 30], [100, 500, 500, 500, 400])
    rise = 1.8 * np.append(np.zeros(8), heater[:-8] - 30)
    for lag in 300, 40:
        rise = lfilter([0, -np.expm1(-dt / lag)], [1, -np.exp(-dt / lag)], rise)
    noise = np.random.default_rng(0).normal(0, 0.25, (2, len(heater)))
    columns = {
        "Time (s)": dt * np.arange(len(heater)),
        "Heater (%)": heater,
        "Oven (degC)": 80 + rise + noise[0],
        "Room (degC)": 21 + noise[1],
    }
    pd.DataFrame(columns).round(1).to_csv(path, index=False)
