"""Pure planning maths, queues and the simulator: arrays in, dataclasses out."""
