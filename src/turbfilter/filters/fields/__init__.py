"""The filters of periodic fields.

MSM and the three SPEKFs forecast with stochastic modes. They split the problem into aliasing sets
(`arrangement`), filter each set (`sets`), and put the field together again (`results`). 3DVAR and
the LETKF forecast with a flow's own equation, in `threedvar`, `letkf` and the `flow_` files.
"""
