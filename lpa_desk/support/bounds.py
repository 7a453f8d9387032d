"""The bounds of the settings that analyses check and that figures offer as options.

They are apart from the analyses so that the command line can be built without loading numpy or numba.
"""

from lpa_desk.support.quantity import Quantity

SEED = Quantity("seed", "Random seed", 0, 2**53, whole=True)
PERIOD = Quantity("period", "Period", 1, 32, whole=True)
THRESHOLD = Quantity("threshold", "Warning threshold", 0.01, 0.5, default=0.1)
PUBLISHED_CENSUSES = 12  # The shortest episode, as published for the hunt for chaos.
ANIMALS = Quantity("animals", "Distance in animals", 0.1, 1_000_000)
CENSUSES = Quantity("censuses", "Shortest episode in censuses", 1, 10_000, whole=True, default=PUBLISHED_CENSUSES)
