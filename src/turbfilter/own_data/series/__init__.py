"""A user's series. `model` is the entry; `fit` chooses between `selection` and `bursts`."""
