"""Counter-based random numbers: a draw depends on its key and counter, never on call order."""

import numpy as np

from crowd_gym.physics.compile import kernel


@kernel
def scramble(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 stream `key`. It can key a further stream."""
    bits = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(key: np.uint64, counter: int) -> float:
    """A draw from (0, 1) with 23 random bits, so exact in single precision."""
    bits = np.float32(np.int32(scramble(key, counter) >> np.uint64(41)))
    return (bits + np.float32(0.5)) * np.float32(2.0**-23)  # type: ignore[return-value]
