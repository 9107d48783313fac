import numpy as np


def waves(x):
    return 2 + np.sin(15 * x[:, 0])


waves.__code__ = waves.__code__.replace(co_filename="plain.py")  # so that the stored run names no folder
