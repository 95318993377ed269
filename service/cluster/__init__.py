"""Several workers share one fleet, and NATS JetStream holds all that they have in common.

    devices -> inbox stream -> reader -+-> rows stream -> partition -> checks, history, notices
    a plant's broker --------> reader -+

A reader decodes messages and sorts their rows by machine. Readers, partitions and the notifier are
*jobs*: each is a pipeline that commits to a fenced log, on one worker at a time. The reader of the
inbox has the other workers decode slices of it: see `shared_decoding.py`.
"""
