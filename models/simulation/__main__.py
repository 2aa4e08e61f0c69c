"""Compiles the engine ahead of its first use: `python -m emsplan.models.simulation`."""

import numpy as np

from . import Deployment, Requests, Travel
from .arrivals import first_arrivals
from .engine import answer, pack

travel = Travel(np.array([[1.0, 2.0], [2.0, 1.0]]))
answers = answer(travel, Deployment((0,)), pack(travel, Requests([0.0], 0, 1.0)))
first_arrivals(answers, np.zeros(1, np.int64), np.zeros(1), 1)
