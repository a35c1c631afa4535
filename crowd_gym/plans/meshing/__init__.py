"""From a `Plan` to the arrays that `CrowdEvacuation-v1` walks on."""
