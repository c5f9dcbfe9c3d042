"""The calls that `faithful` lets through, since numba and Python agree on their results.

A function is listed as the object itself, and a method by its name.
"""

import cmath
import math

import numpy as np

# These return an array that shares no memory with their arguments.
COPYING = {
    *(np.array, np.copy, np.zeros, np.ones, np.empty, np.full, np.eye, np.arange, np.linspace),
    *(np.zeros_like, np.ones_like, np.empty_like, np.full_like, np.identity, np.roll, np.where),
    *(np.concatenate, np.append, np.stack, np.hstack, np.vstack, np.column_stack, np.repeat),
    *(np.dot, np.outer, np.cross, np.kron, np.cumsum, np.interp, np.clip, np.sort, np.sum, np.mean),
    *(np.linalg.solve, np.linalg.inv, np.fft.fft, np.fft.ifft, np.fft.rfft, np.fft.irfft),
    *(np.fft.fft2, np.fft.ifft2, np.fft.rfft2, np.fft.irfft2, np.fft.fftfreq, np.fft.rfftfreq),
    *("array.copy", "array.flatten", "array.astype", "array.dot", "array.cumsum", "array.sum"),
}
# All the calls that are let through, besides NumPy's ufuncs.
AGREEING = {
    *COPYING,
    *(abs, min, max, sum, len, range, enumerate, zip, slice, list, float, int, bool, complex),
    *(value for module in (math, cmath) for value in vars(module).values() if callable(value)),
    *(np.asarray, np.ascontiguousarray, np.atleast_1d, np.ravel, np.reshape, np.transpose, np.flip),
    *(np.real, np.imag, np.diag, np.diff, np.trace, np.sinc, np.searchsorted, np.linalg.norm),
    *(np.min, np.max, np.any, np.all, np.prod, np.std, np.var, np.argmin, np.argmax, np.float64),
    *("array.reshape", "array.ravel", "array.transpose", "array.min", "array.max", "array.mean"),
    *("array.std", "array.var", "array.any", "array.all", "array.item", "list.append"),
}
# numba's own helpers for a comprehension inside np.array, by name.
COMPREHENDING = {"empty_inferred", "length_of_iterator"}
# How many arguments come before the optional output array.
BEFORE_OUTPUT = {np.dot: 2, np.outer: 2, np.clip: 3, "array.dot": 1}
CONVERTING = {"array.astype", np.searchsorted}  # These may make integers of floats.
