"""From a pilot to a model. `_learn.py` has the steps, in order."""
