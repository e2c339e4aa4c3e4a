"""What a column's heading says about it."""

import re

from pollsim.scenarios.time.clock import named_unit

_WEIGHT = re.compile(
    r"weight|\bcounts?\b|freq|prob|share|occurr|percent|\bpct\b|%|proportion|fraction"
    r"|\b(pmf|cdf|ecdf)\b|^p$|^p\(|cumul|\bcum\b"
)
_NUMBER_OF = re.compile(r"\b(number|num|no)\b|^n$")
_PROBABILITY = re.compile(r"prob|share|percent|\bpct\b|%|proportion|fraction|cdf|^p$|^p\(")
_CUMULATIVE = re.compile(r"cumul|\bcum\b|\be?cdf\b|<=|≤|percentile|quantile")
_COMPLEMENT = re.compile(r"ccdf|surviv|exceed|complementary|>")
_IDENTIFIER = re.compile(
    r"^(unnamed: \d+|#|i|idx|index|row|rownames?|line|seq|sequence|obs|observation|sample|case"
    r"|record|item|run|trial|customer|job|call|packet|request|frame)( (no|nr|num|number))?$"
    r"|^(no|nr|n|num|number)$|\b(id|uuid)$"
)
_AMOUNT = re.compile(
    r"\b(times?|slots?|duration|service|latency|delay|wait|waiting|size|bytes?|bits|length|len|value"
    r"|elapsed|rtt|gap|interarrival|ns|us|ms|secs?|seconds?|minutes?|hours?)\b"
)
_INSTANT = re.compile(
    r"\b(arrivals?|arrived|timestamp|stamp|ts|date|datetime|start|end|epoch|at)\b"
)
_GAP = re.compile(r"\b(inter ?arrivals?|gaps?|delta|iat|headways?|intervals?|between)\b")


def _words(heading: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.\-]", " ", heading).lower().split())


def names_a_weight(heading: str) -> bool:
    """ "Number of calls" does, and "number of slots" does not."""
    words = _words(heading)
    counts = _NUMBER_OF.search(words) and not re.search(r"\b(slots?|bytes?|bits)\b", words)
    counts = counts or words == "number of times"
    named = _WEIGHT.search(words) and not re.fullmatch(r"(slot|byte|bit) count", words)
    return bool(named or counts or names_a_running_total(heading) or names_a_tail(heading))


def names_a_probability(heading: str) -> bool:
    return bool(_PROBABILITY.search(_words(heading)))


def names_a_running_total(heading: str) -> bool:
    return bool(_CUMULATIVE.search(_words(heading)))


def names_a_tail(heading: str) -> bool:
    return bool(_COMPLEMENT.search(_words(heading)))


def names_an_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.search(_words(heading)))


def names_an_amount(heading: str) -> bool:
    """A time or a size, which cannot be a weight."""
    return bool(_AMOUNT.search(_words(heading)))


def names_an_instant(heading: str) -> bool:
    return bool(_INSTANT.search(_words(heading))) and not names_a_gap(heading)


def names_arrivals(heading: str) -> bool:
    """By their times or by their gaps."""
    bare = re.fullmatch(r"(t|times?|slots?)( ?[(\[].*| in .*| [a-z]{1,3})?", _words(heading))
    return bool(bare) or names_an_instant(heading) or names_a_gap(heading)


def names_a_gap(heading: str) -> bool:
    return bool(_GAP.search(_words(heading)))


def unit_in(heading: str) -> str | None:
    """Of "wait (ms)", "wait in ms", "wait_ms" or "seconds"."""
    words = re.findall(r"[^\W\d_]+", _words(heading))
    if not words or "per" in words or (len(words) == 1 and len(words[0]) == 1):
        return None
    if words[-1] in ("day", "hour", "minute", "second"):  # "hour" and "time of day" label a row
        return None
    return named_unit(words[-1])
