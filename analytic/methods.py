"""The list of methods."""

from pollsim.analytic import exact, gated_limited, mittler_kern, tran_gia
from pollsim.analytic.baselines import boon, boxma_meister, heavy_traffic, webster
from pollsim.analytic.exponential_gaps import knowing_exponential_gaps
from pollsim.analytic.frigui import polling as frigui
from pollsim.analytic.grids.extrapolation import on_grids
from pollsim.analytic.jou import switch as jou
from pollsim.analytic.markov import method as markov
from pollsim.analytic.polls import method as polls
from pollsim.analytic.refined import choice as refined

_ALL = (
    knowing_exponential_gaps(exact.METHOD),
    knowing_exponential_gaps(markov.METHOD),
    knowing_exponential_gaps(polls.METHOD),
    on_grids(tran_gia.METHOD),
    on_grids(gated_limited.METHOD),
    on_grids(mittler_kern.METHOD),
    frigui.METHOD,
    jou.METHOD,
    knowing_exponential_gaps(refined.METHOD),
    boon.METHOD,
    heavy_traffic.METHOD,
    knowing_exponential_gaps(boxma_meister.METHOD),
    knowing_exponential_gaps(webster.METHOD),
)
METHODS = {method.name: method for method in _ALL}
