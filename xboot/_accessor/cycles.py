from xboot._accessor.base import Methods


class CycleMethods(Methods):
    pass
