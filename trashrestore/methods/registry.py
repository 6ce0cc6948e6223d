"""Our own methods, by name."""

from trashrestore.methods import (
    bm3d_deb,
    classic,
    framelet_3d,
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

_MDAL_FAMILY = (mdal.MDAL, mdal.NONLOCAL_MDAL, proposed.PROPOSED, proposed.ORACLE)
_TABLE_1 = (nonlocal_tv.METHOD, split_bregman.METHOD, *_MDAL_FAMILY)
_BASELINES = (bm3d_deb.METHOD, idd_bm3d.METHOD, classic.WIENER, classic.RICHARDSON_LUCY)
_NEWER = (hybrid.METHOD, hybrid_fast.METHOD, pnp.METHOD, hybrid_learned.METHOD)
BUILT_IN = {method.name: method for method in (*_TABLE_1, *_BASELINES, *_NEWER)}
FOR_STACKS_ALONE = {framelet_3d.METHOD.name: framelet_3d.METHOD}
