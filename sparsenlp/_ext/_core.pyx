"""The factorizations of csrc/linalg and csrc/qp. Each part is in a .pxi file of its own."""

include "arrays.pxi"
include "host.pxi"
include "ldl.pxi"
include "update.pxi"
include "qp.pxi"
include "order.pxi"
include "capi.pxi"
