"""Random scenarios in which every feature may meet every other."""

from hypothesis import strategies as st

from pollsim.scenarios.disciplines import DISCIPLINES, Gate


def table(kind, **keys):
    return st.fixed_dictionaries({"type": st.just(kind), **keys})


def laws(scale):
    mean = st.floats(1, scale)
    return st.one_of(
        st.integers(0, scale),
        table("geometric", mean=mean),
        table("negative-binomial", mean=mean, cv=st.floats(1.1, 2)),
        table("two-moment", mean=mean, cv=st.floats(0, 2)),
        table("erlang", mean=mean, phases=st.integers(1, 4)),
        table("uniform", low=st.integers(0, 1), high=st.integers(1, scale)),
        table("histogram", values=st.just([0, 1, scale]), weights=st.just([2, 1, 1])),
        table("phase-type", initial=st.just([0.3, 0.7]), matrix=st.just([[0.5, 0.4], [0.1, 0.2]])),
    )


def densities(mean):
    """The distributions that both kinds of time have."""
    cv = st.sampled_from([0, 0.3, 1, 2])

    def sized(build):
        return mean.map(build)

    return st.one_of(
        table("exponential", mean=mean),
        sized(lambda m: {"type": "exponential", "rate": 1 / m}),
        *(
            table(kind, mean=mean, cv=cv)
            for kind in ("gamma", "lognormal", "weibull", "two-moment")
        ),
        table("erlang", mean=mean, phases=st.integers(1, 4)),
        table("pareto", mean=mean, shape=st.sampled_from([1.5, 2.5, 6])),
        sized(lambda m: {"type": "triangular", "low": 0, "mode": m / 2, "high": 2.5 * m}),
        sized(lambda m: {"type": "hyperexponential", "means": [m / 2, 3 * m], "weights": [4, 1]}),
        sized(lambda m: {"type": "scipy", "name": "halfnorm", "scale": m}),
        sized(
            lambda m: {
                "type": "phase-type",
                "initial": [0.5, 0.5],
                "generator": [[-2 / m, 1 / m], [0.5 / m, -1 / m]],
            }
        ),
    )


def markovian(rate):
    return st.one_of(
        rate.map(
            lambda r: {"type": "mmpp", "rates": [3 * r, 0], "generator": [[-r, r], [r / 2, -r / 2]]}
        ),
        rate.map(lambda r: {"type": "map", "d0": [[-3 * r, r], [0, -r]], "d1": [[r, r], [r, 0]]}),
    )


rates = st.floats(0.002, 0.3)
gaps = laws(30).filter(lambda law: law != 0)
sources = st.one_of(
    table("bernoulli", rate=rates),
    table("poisson", rate=rates),
    table("renewal", interarrival=gaps),
    table("renewal", interarrival=gaps, first=laws(9)),
    table("mmbp", rate=rates, scv=st.floats(2, 200), correlation=st.floats(0, 0.2)),
    table("mmbp", rate=rates, scv=st.just(1), share=st.floats(0.01, 1)),
    table("dmap", d0=st.just([[0, 0.9], [0.7, 0.1]]), d1=st.just([[0.1, 0], [0, 0.2]])),
    table("closed", think=gaps, population=st.integers(1, 6)),
    table("trace", times=st.just([2, 2, 3, 17, 40])),
)
buffers = st.one_of(
    st.just({}),
    st.fixed_dictionaries({"capacity": st.integers(1, 4)}),
    st.fixed_dictionaries({"waiting_room": st.integers(1, 4)}),
)


@st.composite
def scenarios(draw, sources=sources, times=None, buffers=buffers, most=4, tenths=False):
    """With `tenths`, time limits and constant switchovers are tenths of the unit."""
    times, per_unit = laws(4) if times is None else times, 10 if tenths else 1

    def fixed(least, greatest):
        return st.integers(least, greatest).map(lambda n: n / per_unit if tenths else n)

    count = draw(st.integers(1, most))
    numbers = list(range(1, count + 1))
    data = {"ties": draw(st.sampled_from(["arrival-first", "server-first"])), "queue": []}
    disciplines = [name for name, rule in DISCIPLINES.items() if not rule.has_credit]
    if draw(st.integers(0, 4)) == 4:
        row = [0.5 + 0.5 / count] + [0.5 / count] * (count - 1)
        matrix = [row[-i - 1 :] + row[: -i - 1] for i in range(count)]
        data["routing"] = draw(
            st.sampled_from([{"type": "random"}, {"type": "markov", "matrix": matrix}])
        )
        disciplines = [name for name in disciplines if DISCIPLINES[name].gate is not Gate.GLOBAL]
    else:
        extra = draw(st.lists(st.sampled_from(numbers), max_size=most - 1))
        data["order"] = draw(st.permutations(numbers + extra))
    walks = draw(st.sampled_from([st.just(0), fixed(0, 3), times]))
    for number in numbers:
        discipline = draw(st.sampled_from(disciplines))
        queue = {"arrivals": draw(sources), "service": draw(times), "discipline": discipline}
        queue |= {"switchover": draw(walks), **draw(buffers)}
        if queue["arrivals"]["type"] == "trace" and draw(st.booleans()):
            queue["service"] = {"type": "trace", "values": [n / per_unit for n in (3, 1, 0, 4, 2)]}
        if draw(st.integers(0, 3)) == 3:
            queue["switchover_to"] = {"1": draw(walks)}
        rule = DISCIPLINES[discipline]
        if "limit" in rule.keys:
            visits = data.get("order", numbers).count(number)
            limits = fixed(1, 4) if rule.limit_is_a_time else st.integers(1, 4)
            queue["limit"] = draw(st.lists(limits, min_size=visits, max_size=visits))
        if rule.deadline:
            queue["preemptive"] = draw(st.booleans())
        if "probability" in rule.keys:
            queue["probability"] = draw(st.sampled_from([0.3, 0.8, 1]))
        data["queue"].append(queue)
    return data


def in_slots_with_densities(most=4):
    times = st.one_of(laws(4), densities(st.floats(1, 4)))
    spaced = densities(st.floats(3, 30))
    more = st.one_of(
        markovian(st.floats(0.01, 2)),
        table("renewal", interarrival=spaced),
        table("closed", think=spaced),
    )
    return scenarios(more, times, most=most)


@st.composite
def continuous(draw, most=3):
    """Half are on tenths alone, so that ties are common."""
    on_tenths = st.one_of(
        st.sampled_from([0, 0.1, 0.2, 0.3]),
        st.just({"type": "histogram", "values": [0, 0.1, 0.4], "weights": [1, 2, 1]}),
    )
    spaced = st.one_of(
        st.sampled_from([0.3, 0.7, 1.2]),
        st.just({"type": "histogram", "values": [0, 0.3, 2.1], "weights": [1, 1, 1]}),
    )
    times, others = on_tenths, []
    if draw(st.booleans()):
        uniform = st.just({"type": "uniform", "low": 0.05, "high": 0.3})
        times = st.one_of(times, uniform, densities(st.floats(0.05, 0.4)))
        spaced = st.one_of(spaced, densities(st.floats(0.3, 3)))
        others = [table("poisson", rate=st.floats(0.1, 3)), markovian(st.floats(0.1, 2))]
    kinds = st.one_of(
        table("renewal", interarrival=spaced),
        table("renewal", interarrival=spaced, first=on_tenths),
        table("closed", think=spaced, population=st.integers(1, 4)),
        table("trace", times=st.just([0.2, 0.2, 0.3, 1.7, 4]), period=st.just(4.5)),
        *others,
    )
    return draw(scenarios(kinds, times, most=most, tenths=True)) | {"time": "continuous"}


counts = st.one_of(
    st.integers(1, 3),
    table("geometric", mean=st.floats(1, 3)),
    table("poisson", mean=st.floats(0.3, 2)),
    table("uniform", low=st.integers(0, 1), high=st.integers(2, 4)),
)
STEADY = {
    "type": "renewal",
    "interarrival": {"type": "histogram", "values": [1, 9], "weights": [1, 2]},
}


def patience(is_continuous, is_closed):
    """Constants on the grid of the other times, so that a patience often ends as a service begins."""
    step = 0.1 if is_continuous else 1
    times = st.integers(int(is_closed), 6).map(lambda steps: round(steps * step, 1))
    random = {"type": "histogram", "values": [0, step, 20 * step]}
    return times | st.just(random) | st.just({"type": "exponential", "mean": 8 * step})


@st.composite
def extended(draw, plain):
    """A plain scenario with classes, batches, routed customers and servers of every kind."""
    data = draw(plain)
    queues = data["queue"]
    is_continuous = data.get("time") == "continuous"

    def sometimes(one_in=3):
        return draw(st.integers(1, one_in)) == one_in

    if sometimes(2):
        data["servers"] = draw(st.integers(2, 3))
    if sometimes():
        data["idle"] = "stop"
    if sometimes():
        data["skip_empty"] = True
    if sometimes(5) and all(each["discipline"] != "globally-gated" for each in queues):
        data |= {"routing": "longest-queue", "order": None}
        for each in queues:
            each["limit"] = each.get("limit", [None])[0]
    customers = {}
    for number, each in enumerate(queues, 1):
        own = {key: each.pop(key) for key in ("arrivals", "service")}
        if sometimes():
            other = {"arrivals": STEADY, "service": draw(st.sampled_from([0, 1, 2]))}
            each["class"] = draw(st.permutations([own, other, other | {"service": 1}]))[
                : 2 + sometimes()
            ]
            customers |= {f"{number}/{n}": one for n, one in enumerate(each["class"], 1)}
        else:
            each |= own
            customers[str(number)] = each
        each["service_order"] = draw(st.sampled_from(["fifo", "lifo", "random", "shortest"]))
        if sometimes() and each["service_order"] != "shortest" and not _is_traced(own):
            each["batch_service"] = draw(st.integers(2, 3))
        if sometimes():
            each["max_servers"] = draw(st.integers(1, 2))
        rule = DISCIPLINES[each["discipline"]]
        if rule.deadline and sometimes():
            each["must_fit"] = True
        if "limit" in rule.keys and sometimes():
            times = [0, 0.2, 1.5] if is_continuous else [0, 2, 5]
            each["limit"] = (
                {"type": "histogram", "values": times} if rule.limit_is_a_time else draw(counts)
            )
    has_buffers = any("capacity" in each or "waiting_room" in each for each in queues)
    targets = [name for name, each in customers.items() if not _is_traced(each)]
    for each in customers.values():
        if each["arrivals"]["type"] != "closed" and not _is_traced(each) and sometimes():
            each["arrivals"] = each["arrivals"] | {"batch": draw(counts)}
        if not _is_traced(each) and sometimes(6) and ("discipline" in each or not has_buffers):
            each["initial"] = 1
        if sometimes(4):
            each["patience"] = draw(patience(is_continuous, each["arrivals"]["type"] == "closed"))
        if targets and sometimes():
            chosen = draw(st.lists(st.sampled_from(targets), min_size=1, max_size=2, unique=True))
            each["next"] = dict.fromkeys(chosen, draw(st.sampled_from([0.2, 0.45])))
    for name in sorted({name for each in customers.values() for name in each.get("next", ())}):
        if sometimes(4) and name != next(iter(customers)):
            del customers[name]["arrivals"]
    return data


@st.composite
def with_mechanisms(draw, scenarios):
    """With set-ups, thresholds, lingering, passing, deficits, preemption, breakdowns and profiles."""
    data = draw(scenarios)
    step = 0.1 if data.get("time") == "continuous" else 1

    def sometimes(one_in=3):
        return draw(st.integers(1, one_in)) == one_in

    def time(least, most):
        """Mostly on the grid of the other times, so that events often tie."""
        constant = st.integers(least, most).map(lambda steps: round(steps * step, 1))
        spread = {"type": "histogram", "values": [0, step, round(most * step, 1)]}
        smooth = {"type": "normal", "mean": most * step / 2, "sd": step}
        return draw(constant | st.just(spread) | st.just(smooth))

    if sometimes():
        when = draw(st.sampled_from(["always", "busy"]))
        data["breakdowns"] = {"uptime": time(1, 12), "repair": time(0, 4), "when": when}
    for each in data["queue"]:
        if sometimes(2):
            name = draw(st.sampled_from(["deficit", "exhaustive", "time-limited", "fixed-time"]))
            for key in ("limit", "preemptive", "must_fit", "probability"):
                each.pop(key, None)
            each |= {"discipline": name} | ({} if name == "exhaustive" else {"limit": time(1, 8)})
            if DISCIPLINES[name].deadline:
                each |= {"preemptive": sometimes(2), "must_fit": sometimes(4)}
        rule = DISCIPLINES[each["discipline"]]
        if sometimes():
            each |= {"setup": time(0, 4), "keep_setup": sometimes()}
        if sometimes(4):
            each["threshold"] = draw(st.integers(1, 3))
        if each["discipline"] in ("exhaustive", "limited", "time-limited"):
            each |= {key: time(1, 4) for key in ("min_visit", "gap") if sometimes()}
        if rule.stays or "gap" in each or "min_visit" in each:
            each["pass_through"] = sometimes(2)
        if "class" in each and rule.gate in (Gate.NONE, Gate.DECREMENTING) and not sometimes(4):
            each["priority"] = "preemptive"
        for own in each.get("class", [each]):
            if "arrivals" in own and not _is_traced(own) and sometimes(5):
                rates = [rate / step for rate in (0.4, 0, 0.05)]
                own["arrivals"] = {
                    "type": "profile",
                    "rates": rates,
                    "interval": round(7 * step, 1),
                }
    return data


def _is_traced(customers):
    return isinstance(customers["service"], dict) and customers["service"]["type"] == "trace"


def in_another_unit(value, factor, key=None):
    """The scenario with every time multiplied by `factor`, and every rate divided by it."""
    times = {"service", "switchover", "interarrival", "think", "first", "times", "period", "slot"}
    times |= {"mean", "means", "values", "low", "mode", "high", "scale", "time limit", "1"}
    if isinstance(value, dict):
        timed = "discipline" in value and DISCIPLINES[value["discipline"]].limit_is_a_time
        per_slot = value.get("type") == "dmap"
        return {
            k: v
            if per_slot
            else in_another_unit(v, factor, "time limit" if timed and k == "limit" else k)
            for k, v in value.items()
        }
    if isinstance(value, list):
        return [in_another_unit(entry, factor, key) for entry in value]
    if key in ("rate", "rates", "generator", "d0", "d1"):
        return value / factor
    return value * factor if key in times else value
