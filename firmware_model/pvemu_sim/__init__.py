"""The far side of the wire: a supply's firmware, its power stage and its loads.

This package never imports pvemu, so that the two ends cannot share a mistake. It is private:
users reach it through `pvemu sim` and a bench file's [virtual] table. `pvemu serve` also uses
its SCPI parser, error texts and status registers.
"""
