"""The verification tests of RiMEA (R), IMO (I) and ISO 20414 (S), on `CrowdEvacuation-v1`.

Each test is a function of the seeds and of any settings. The set-ups are second-hand.
"""
