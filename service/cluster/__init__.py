"""Several workers share one fleet, and NATS JetStream holds all that they have in common.

    devices -> inbox stream -> lane -+-> rows stream -> partition -> checks, history, notices
    a plant's broker --------> lane -+

A lane decodes messages and sorts their rows by machine. Lanes, partitions and the notifier are
*duties*: each is a pipeline of the single daemon's that commits to a fenced log, on one worker.
The lane of the inbox has the other workers decode slices of it: see `sharing.py`.
"""
