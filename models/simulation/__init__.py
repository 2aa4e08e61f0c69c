"""A discrete-event simulator of a fleet answering calls.

A call makes one request for each vehicle that it needs. A request takes the nearest free vehicle, or waits
in a priority queue. The vehicle turns out, drives, works, perhaps takes a patient to hospital, and is then
free again: on its way back it can be sent anywhere. `Habits` bend those rules as real services do.
Nothing here is random; draw the requests with a seed and give the same ones to every deployment.
"""

from .curve import Curve
from .engine import simulate, simulate_stream
from .inputs import Deployment, Habits, Requests, Result, Travel

__all__ = ["Curve", "Deployment", "Habits", "Requests", "Result", "Travel", "simulate", "simulate_stream"]
