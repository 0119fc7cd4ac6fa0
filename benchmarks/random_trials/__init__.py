"""Random models, and a judge of jaxdyn's rows that shares no code with it. See `random_models.py`."""
