"""Bernal bilayer graphene, and graphene on hBN. Run it to draw their bands.

Graphene's hopping and the two-centre form between layers are from P. Moon and M. Koshino,
Phys. Rev. B 85, 195458 (2012). hBN is the model of T. Galvani et al., Phys. Rev. B 94, 125303
(2016). Three simplifications are ours: hBN is strained to graphene's lattice, its mid-gap is put at
graphene's Dirac point, and the carbon-carbon form and distance serve between carbon and hBN too.

Usage: python examples/bilayers.py OUTPUT_FOLDER
"""

import sys
from pathlib import Path

import tbmlmc as tb

A = 2.46
HEIGHT = 3.35
GRAPHENE = tb.graphene(a=A, t=-2.7, s=0)
BERNAL = [(0, 0, 0), (*GRAPHENE.sites[1].position[:2], HEIGHT)]


def bernal_bilayer() -> tb.Model:
    return tb.stack([GRAPHENE, GRAPHENE], BERNAL, "pz", reach=4.0)


def graphene_on_hbn() -> tb.Model:
    """With a carbon atom above each boron atom."""
    hbn = tb.Model(GRAPHENE.vectors, "hBN")
    hbn.add_site("N", GRAPHENE.sites[0].position, -3.625, element="N")
    hbn.add_site("B", GRAPHENE.sites[1].position, 3.625, element="B")
    for cell in ((0, 0), (-1, 0), (-1, -1)):
        hbn.add_hopping("N", "B", cell, -2.30)
    return tb.stack([hbn, GRAPHENE], BERNAL, "pz", reach=4.0)


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/bilayers")
    out.mkdir(parents=True, exist_ok=True)
    for make in (bernal_bilayer, graphene_on_hbn):
        tb.plots.plot_bands(make(), out / f"{make.__name__}.png")
        low, high = make().bands([1 / 3, 1 / 3])[0, 1:3]
        print(f"{make.__name__}: the gap at K is {1000 * (high - low):.0f} meV")
