"""What each person carries from one decision to the next: the model's own fields of `PERSON`."""

MEMORY = "room bearing_along bearing_left blocked squeeze tuck last_load has_looked"
"""All start at zero.

- `room` runs from 0 in a crowd to 1 in the open.
- The bearing is the unit vector in which a person faces, along its route and to the left of it.
- `blocked` is how long, in seconds, nobody at the head of a person's queue has had cause to stand.
- `squeeze` is the share of its width that a body gives up to get past others, and `tuck` the
  share that it gives up towards walls, because it or a neighbour squeezes.
- `last_load` is the sum of the contact forces in the last substep, which `force` follows slowly.
- `has_looked` is 1 after a person's first decision.
"""
