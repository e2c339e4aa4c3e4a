"""What a column's heading says about it."""

import re
from typing import NamedTuple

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
_COUNT = re.compile(
    r"^((total|num|no|nr|n|#|number)( of)? ?)?"
    r"(counts?|cnt|arrivals|calls|requests|customers|vehicles|cars|packets|jobs|orders|events|hits"
    r"|visitors|patients|passengers|volume|freq|frequency|qty|quantity|batch( size)?)?"
    r"( (per|in) (?!queue|system|service|progress|flight).*| ?/.*)?$"
    r"|^(arrival|call|request|customer|vehicle|packet|job|event) counts?$"
)
_RATE = re.compile(r"\b(rate|per|[qrtp]ps|throughput)\b|/ ?(s|sec|min|h)\b")
_FLOW = re.compile(
    r"\b(rate|flow|hourly|[qrtp]ps|[vp]ph|throughput)\b"
    r"|(/ ?|\bper )(s|sec|second|min|minute|h|hr|hour|d|day)\b"
)
_CALENDAR = re.compile(r"\b(date|day|weekday|week|month|year|datum|tag|jour|fecha)\b")
_OTHER_SPELLINGS = {"millis": "ms", "micros": "us", "nanos": "ns", "msecs": "ms"}
_OTHER_UNITS = re.compile(
    r"weeks?|wks?|months?|years?|yrs?|(pico|centi|deci)seconds?|tenths|hundredths|jiffies"
    r"|sek|sekunden?|minuten|stunden?|std|tagen?|secondes?|heures?|jours|segundos?|minutos?|horas?"
    r"|d[ií]as|secondi|minuti|ore|giorni"
)
_ALSO_OTHER_WORDS = ("min", "us", "ns", "s", "h", "d", "day", "hour", "minute", "second")
"""Such as a minimum, or the label of a row. They are sure to be units only in brackets or after "in"."""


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


def names_a_count(heading: str) -> bool:
    """Of arrivals, as "calls" or "number of calls" do, and "retry count" does not."""
    return bool(heading.strip() and _COUNT.search(_words(heading)))


def names_a_rate(heading: str) -> bool:
    return names_a_count(heading) or bool(_RATE.search(_words(heading)))


def names_a_flow(heading: str) -> bool:
    """Arrivals for each unit of time, as "vehicles per hour" and "flow" do."""
    return bool(_FLOW.search(_words(heading)))


def names_a_day(heading: str) -> bool:
    return bool(_CALENDAR.search(_words(heading))) and "of day" not in _words(heading)


class UnitWord(NamedTuple):
    """A word for a unit of time. `unit` is None if it is not sure what that says about the numbers."""

    word: str
    unit: str | None
    is_modified: bool = False  # by a factor or a division, as in "100 ns" or "per hour"


def unit_word_in(heading: str, only_marked: bool = False) -> UnitWord | None:
    """As in "wait (ms)", "wait in ms", "wait_ms" or "seconds". The first two are marked as units."""
    text = _words(re.sub(r"\b([mnuµμ])S\b", r"\1s", heading)).replace("of day", "")
    words, found = list(re.finditer(r"[^\W\d_]+", text)), []
    for match in words:
        word, before = match[0], text[: match.start()]
        unit = named_unit(word) or _OTHER_SPELLINGS.get(word)
        is_marked = bool(re.search(r"([(\[] ?|\b(in|units?:?) )$", before))
        is_last = match is words[-1] and (len(words) > 1 or len(word) > 1)
        is_quotient = (
            before.endswith("/") and not _AMOUNT.search(before) and not names_arrivals(before[:-1])
        )
        is_modified = (is_quotient or bool(re.search(r"(\b\d+ ?|\bper )$", before))) and len(
            words
        ) > 1
        if not (unit or _OTHER_UNITS.fullmatch(word)) or (only_marked and not is_marked):
            continue
        if word in _ALSO_OTHER_WORDS and not is_marked:
            if not is_last:
                continue
            unit = None if word == "min" or len(word) > 2 else unit
        found.append(UnitWord(word, None if is_modified else unit, is_modified))
    if len({each.unit for each in found}) > 1:
        return UnitWord(found[0].word, None, is_modified=True)
    return found[0] if found else None


def clock_unit_in(heading: str) -> str | None:
    """That of the first part of a time such as 2:27, if the heading says mm:ss or hh:mm."""
    if re.search(r"\bhh?:mm\b", heading, re.IGNORECASE):
        return "h"
    return "min" if re.search(r"\bmm?:ss\b", heading, re.IGNORECASE) else None
