from xboot._accessor.base import Methods


class ExtremeMethods(Methods):
    pass
