"""The local model, which is all of AutoKNN's estimate and a part of AutoBandit's.

It is a kriging model: a Gaussian process on each query's nearest neighbours.
"""
