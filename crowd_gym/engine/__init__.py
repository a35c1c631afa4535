"""The parts from which a `Task` on the papers' engine is built.

They are the space, the walls, the placing of walkers, the social force model and the picture.
The rows of the walker table are in `crowd_gym.physics.rows`, and settings in `crowd_gym.settings`.
"""

from crowd_gym.arrays import Floats
from crowd_gym.core.scene import Arrow, Scene, Zone
from crowd_gym.envs.pedestrians import SocialForceSettings, SocialForceTask, StreamSettings
from crowd_gym.physics.engine.laws import Pair
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.engine.walls import channel, disc, edges, rectangle
from crowd_gym.physics.models.social_force import DESIRED_SPEED, RADIUS, advance_social_force

__all__ = [
    "DESIRED_SPEED",
    "RADIUS",
    "Arrow",
    "Floats",
    "Pair",
    "Scene",
    "SocialForceSettings",
    "SocialForceTask",
    "Space",
    "StreamSettings",
    "Zone",
    "advance_social_force",
    "channel",
    "disc",
    "edges",
    "place_apart",
    "rectangle",
]
