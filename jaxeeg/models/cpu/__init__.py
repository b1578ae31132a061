"""The networks' layers in forms that are fast on a CPU. Each computes what the plain layer does.

XLA's grouped convolutions, and any convolution's gradient inside a loop, are many times slower on
a CPU than the same sums as matrix products, which also stay fast under vmap.
"""
