"""A user's field. `model` is the entry, and `contest` chooses between `periodic` and `regional`."""
