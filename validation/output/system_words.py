"""A scenario in words, so that the reader of a page can tell whether it is the system that was meant."""

from itertools import groupby

from pollsim.scenarios.arrivals import Closed, NoArrivals, Profile, Renewal, Trace
from pollsim.scenarios.customers import Customers
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.distributions.values import coefficient_of_variation
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Limit, Queue
from pollsim.scenarios.sources import OpenArrivals
from pollsim.scenarios.time.clock import Clock
from pollsim.validation.output import numbers

_MOST_KINDS, _MOST_ENTRIES = 8, 24
_SHAPES = {
    "two-moment": "fitted to two moments",
    "histogram": "drawn from a histogram",
    "trace": "taken from the trace",
    "scipy": "from a distribution of SciPy's",
    **{name: name.capitalize() for name in ("erlang", "weibull", "pareto")},
}
_SOURCES = {"poisson": "Poisson", "bernoulli": "Bernoulli", "dmap": "D-MAP"}
_ROUTINGS = {
    "random": "in a random order",
    "markov": "in an order that a Markov chain draws",
    "longest-queue": "by going to the longest queue",
    "python": "in the order that a Python function chooses",
}


def system_in_words(scenario: Scenario) -> list[str]:
    """A paragraph on the servers, and then one for each run of equal queues."""
    runs = [
        list(queues)
        for _, queues in groupby(scenario.queues, lambda q: (q.kind, q.switchover, q.switchover_to))
    ]
    paragraphs = [_servers(scenario), *(_queues(run, scenario) for run in runs[:_MOST_KINDS])]
    if further := sum(map(len, runs[_MOST_KINDS:])):
        paragraphs.append(f"The other {further} queues are not described here.")
    return paragraphs


def _servers(scenario: Scenario) -> str:
    count, order = len(scenario.queues), [scenario.names[index] for index in scenario.order]
    who = "One server visits" if scenario.servers == 1 else f"{scenario.servers} servers visit"
    if scenario.routing:
        how = _ROUTINGS[scenario.routing.type]
    elif order == scenario.names:
        how = "in turn"
    else:
        more = ", and so on" * (len(order) > _MOST_ENTRIES)
        how = f"in the order {', '.join(order[:_MOST_ENTRIES])}{more}"
    sentences = [f"{who} {count} queues {how}." if count > 1 else f"{who} a single queue."]
    if scenario.skip_empty:
        sentences.append("A server skips the queues where it has nothing to do.")
    if scenario.idle == "stop":
        sentences.append("A server stops while it has nothing to do anywhere.")
    if scenario.ties == "server-first":
        sentences.append("A server decides before it sees the arrivals of the same instant.")
    if failures := scenario.breakdowns:
        uptime, repair = (_time(each, scenario.clock) for each in failures.durations().values())
        when = "while it serves" if failures.when == "busy" else "at any time"
        sentences.append(
            f"A server can fail {when}. Its uptime is {uptime}, and a repair is {repair}."
        )
    return " ".join(sentences)


def _queues(run: list[Queue], scenario: Scenario) -> str:
    queue, clock = run[0], scenario.clock
    name = (
        f"Queue {queue.name}"
        if len(run) == 1
        else f"Each of the queues {queue.name} to {run[-1].name}"
    )
    if queue.classes:
        way = "preemptive" if queue.priority == "preemptive" else "non-preemptive"
        sentences = [f"{name} has {len(queue.classes)} classes, with {way} priority in this order."]
        sentences += [f"Class {each.name} {_customers(each, clock)}" for each in queue.classes]
    else:
        sentences = [f"{name} {_customers(queue, clock)}"]
    return " ".join([*sentences, _discipline(queue, clock), *_further_keys(queue, clock)])


def _customers(customers: Customers, clock: Clock) -> str:
    text = f"has {_source(customers, clock)}. A service is {_time(customers.service, clock)}."
    if customers.patience is not None:
        text += f" A customer's patience is {_time(customers.patience, clock)}."
    if customers.next:
        ways = (f"{to} with the chance {numbers.plain(chance, 4)}" for to, chance in customers.next)
        text += f" A served customer goes on to queue {', or to queue '.join(ways)}."
    return text + (f" At time 0, {customers.initial} are present." if customers.initial else "")


def _source(customers: Customers, clock: Clock) -> str:
    source = customers.arrivals
    if isinstance(source, NoArrivals):
        return "no arrivals from outside"
    if isinstance(source, Closed):
        who = "one customer" if source.population == 1 else f"{source.population} customers"
        return f"a closed source of {who}, whose think time is {_time(source.think, clock)}"
    assert isinstance(source, OpenArrivals)
    rate = f"{numbers.plain(source.mean_rate, 4)} per {clock.singular}"
    if isinstance(source, Renewal):
        text = f"arrivals whose gaps are {_time(source.interarrival, clock)}"
    elif isinstance(source, Trace):
        text = f"recorded arrivals, at a mean rate of {rate}"
    elif isinstance(source, Profile):
        interval = clock.text(source.interval)
        text = f"Poisson arrivals whose rate changes every {interval}, and averages {rate}"
    else:
        text = f"{_SOURCES.get(source.type, source.type.upper())} arrivals at a rate of {rate}"
    size = numbers.plain(source.batch.expectation, 4) if source.batch else None
    return f"{text}, each of which brings {size} customers on average" if size else text


def _time(time: Distribution, clock: Clock) -> str:
    """To follow "it is"."""
    if time.constant is not None:
        return f"always {clock.text(time.constant)}"
    kind, cv = str(getattr(time, "type", "")), coefficient_of_variation(time)
    spread = f" and a CV of {numbers.plain(cv, 3)}" * (kind not in ("exponential", "geometric"))
    return f"{_SHAPES.get(kind, kind)}, with a mean of {clock.text(time.expectation)}{spread}"


def _discipline(queue: Queue, clock: Clock) -> str:
    def limit(given: Limit) -> str:
        size = given.expectation if isinstance(given, Distribution) else float(given or 0)
        text = clock.text(size) if queue.rule.limit_is_a_time else numbers.plain(size)
        return f"{text} on average" if isinstance(given, Distribution) else text

    name = queue.discipline if isinstance(queue.discipline, str) else "a Python function"
    text = f"The discipline is {'deficit round robin' if name == 'deficit' else name}"
    if queue.limit is not None:
        limits = ", ".join(map(limit, queue.limits))
        text += f", with a {'quantum' if queue.rule.has_credit else 'limit'} of {limits}"
    if queue.probability is not None:
        text += f", with the probability {numbers.plain(queue.probability, 4)}"
    return f"{text}."


def _further_keys(queue: Queue, clock: Clock) -> list[str]:
    has_switchover = queue.switchover.expectation > 0
    times = {
        "The set-up": queue.setup,
        "The least length of a visit": queue.min_visit,
        "The wait for a further customer": queue.gap,
        "The switchover to the next queue": queue.switchover if has_switchover else None,
        **{f"The switchover to queue {to}": time for to, time in queue.switchover_to},
    }
    rules = {
        "A service that would not end within the limit is not begun.": queue.must_fit,
        "A service under way is finished when the time is up.": queue.rule.deadline
        and not (queue.preemptive or queue.must_fit),
        f"A visit begins only if {queue.threshold} or more wait.": queue.threshold,
        "Whoever finds the server waiting passes without delay.": queue.pass_through,
        "A set-up is kept until the server serves elsewhere.": queue.keep_setup,
        f"The order of service is {queue.service_order}.": queue.service_order != "fifo",
        f"Up to {queue.batch_service} are served together.": queue.batch_service > 1,
        f"The number of servers here is limited to {queue.max_servers}.": queue.max_servers,
        f"It has room for {queue.capacity}, including any in service.": queue.capacity,
        f"It has room for {queue.waiting_room} to wait.": queue.waiting_room,
    }
    return [
        *(sentence for sentence, applies in rules.items() if applies),
        *(f"{what} is {_time(time, clock)}." for what, time in times.items() if time),
    ]
