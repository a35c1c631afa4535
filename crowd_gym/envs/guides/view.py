"""The parts of one guide's observation and action, and the amounts that count as 1 in them."""

from crowd_gym.core.columns import Columns, Part
from crowd_gym.envs.guides.senses import SECTORS
from crowd_gym.envs.guides.settings import EXITS

SECONDS, METRES, PER_SECOND, PEOPLE = 120.0, 60.0, 4.0, 20.0
SIDES = EXITS - 1
OBSERVED = Columns(
    Part("time", "The time since the alarm", "120 s", 1),
    Part("velocity", "The guide's velocity, forward and to the left", "1.5 m/s", 2),
    Part("ways", "The unit vector along the route to side exit 1, and then to 2", "", 2 * SIDES),
    Part("distances", "The length of the route to each exit, the main one first", "60 m", EXITS),
    Part("flows", "The flow that each exit is expected to pass", "4 people/s", EXITS),
    Part("backlogs", "The time that each exit still needs, by the team's tally", "120 s", EXITS),
    Part("listeners", "The people in earshot who have not been addressed", "20 people", 1),
    Part(
        "crowds",
        "The people in view who have not been addressed, in sectors of 45 degrees. The first "
        "sector is centred on forward, and the others follow anticlockwise",
        "20 people",
        SECTORS,
    ),
    Part("motion", "Their mean velocity, forward and to the left", "1.5 m/s", 2),
    Part("walls", "1 - distance / `sight` of the wall in the middle of each sector", "", SECTORS),
    Part("colleague", "The offset of the nearest guide in view, or zeros", "`sight`", 2),
)
ACTION = Columns(
    Part("velocity", "The velocity that the guide wants, forward and to the left", "1.5 m/s", 2),
    Part(
        "calls",
        "The rate at which it tells people to take side exit 1, and side exit 2. A negative "
        "value counts as 0, and a sum above 1 is scaled down to 1",
        "`call_rate`",
        SIDES,
    ),
)
