"""The list of methods."""

from pollsim.analytic import gated_limited, mittler_kern, tran_gia
from pollsim.analytic.frigui import polling
from pollsim.analytic.jou import switch

METHODS = {
    module.METHOD.name: module.METHOD
    for module in (tran_gia, gated_limited, mittler_kern, polling, switch)
}
