from rollforward._recovery.strategies.adaptive import Adaptive


class Auto(Adaptive):
    pass
