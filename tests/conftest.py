from hypothesis import settings

# Seeded and quick; no deadline, since the first example compiles.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # The workflow's tests take minutes. Left to the end, they would keep one worker busy alone.
    items.sort(key=lambda item: item.path.name != "test_workflow.py")
