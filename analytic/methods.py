"""The list of methods."""

from pollsim.analytic import exact, gated_limited, mittler_kern, tran_gia
from pollsim.analytic.frigui import polling as frigui
from pollsim.analytic.jou import switch as jou
from pollsim.analytic.markov import system as markov
from pollsim.analytic.refined import choice as refined

_MODULES = (exact, markov, tran_gia, gated_limited, mittler_kern, frigui, jou, refined)
METHODS = {module.METHOD.name: module.METHOD for module in _MODULES}
