# A reconstruction: only the outline of this part of Chen, Branicki & Wu (2012) survives.

study = catalogue.study("superparameterization")

study.picture(
    "intermittency", "The large-scale field and its small-scale bursts.", origin="reconstructed"
)
study.curves(
    "closures",
    "The eddy covariance: exact, superparameterized, constant, at equilibrium and left out.",
    columns="quantity closure x value",
    origin="reconstructed",
)
study.curves(
    "filter_skill",
    "Each closure's skill as the observations thin out, with and without stochastic forcing.",
    columns="score forced filter sparsity median low high diverged",
    origin="reconstructed",
    needs=[study.run("experiments.filter_skill")],
)
