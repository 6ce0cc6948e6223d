"""Our own methods, by name."""

from trashrestore.methods import (
    bm3d_deb,
    classic,
    hybrid,
    hybrid_fast,
    hybrid_learned,
    idd_bm3d,
    mdal,
    nonlocal_tv,
    pnp,
    proposed,
    split_bregman,
)

BUILT_IN = {
    method.name: method
    for method in (
        nonlocal_tv.METHOD,
        split_bregman.METHOD,
        mdal.MDAL,
        mdal.NONLOCAL_MDAL,
        proposed.PROPOSED,
        proposed.ORACLE,
        bm3d_deb.METHOD,
        idd_bm3d.METHOD,
        classic.WIENER,
        classic.RICHARDSON_LUCY,
        hybrid.METHOD,
        hybrid_fast.METHOD,
        pnp.METHOD,
        hybrid_learned.METHOD,
    )
}
