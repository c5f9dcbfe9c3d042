"""Chen, Branicki & Wu (2012), slides on dynamic stochastic superresolution."""
