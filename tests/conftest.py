from hypothesis import settings

# Seeded and quick; no deadline, since the first example compiles.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
