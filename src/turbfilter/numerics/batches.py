"""Splitting the work on a large array into batches, so that its temporary arrays stay small."""

AT_ONCE = 2 * 10**6  # values in one batch


def batches(count: int, size: int, fewest: int = 1) -> list[slice]:
    """Return the slices that split `count` items, each of `size` values, into batches."""
    step = max(fewest, AT_ONCE // max(size, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
