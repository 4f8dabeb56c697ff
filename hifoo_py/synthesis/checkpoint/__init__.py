"""A memo of finished legs on disk.

A leg is a pure function of its inputs, and all else in a design is a function of the seed. So a
design resumes by starting again, and finding each leg that it had finished under a digest of that
leg's inputs. No state of the search is saved, and a stale record can never be mistaken for another.
"""
