from operator import le

from hoaxpipe._engine.aggregates.max import Max


class Min(Max, gc=False):
    phrase = "the least"
    dominates = le
