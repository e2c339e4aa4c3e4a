"""Random scenarios in which every feature may meet every other."""

from hypothesis import strategies as st

from pollsim.scenarios.queues import BY_CHANCE, COUNTED, DISCIPLINES, TIMED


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
def scenarios(draw, sources=sources, times=None, buffers=buffers, most=4):
    times = laws(4) if times is None else times
    count = draw(st.integers(1, most))
    numbers = list(range(1, count + 1))
    data = {"ties": draw(st.sampled_from(["arrival-first", "server-first"])), "queue": []}
    disciplines = DISCIPLINES
    if draw(st.integers(0, 4)) == 4:
        row = [0.5 + 0.5 / count] + [0.5 / count] * (count - 1)
        matrix = [row[-i - 1 :] + row[: -i - 1] for i in range(count)]
        data["routing"] = draw(
            st.sampled_from([{"type": "random"}, {"type": "markov", "matrix": matrix}])
        )
        disciplines = [name for name in DISCIPLINES if name != "globally-gated"]
    else:
        extra = draw(st.lists(st.sampled_from(numbers), max_size=most - 1))
        data["order"] = draw(st.permutations(numbers + extra))
    walks = draw(st.sampled_from([st.just(0), st.integers(0, 3), times]))
    for number in numbers:
        discipline = draw(st.sampled_from(disciplines))
        queue = {"arrivals": draw(sources), "service": draw(times), "discipline": discipline}
        queue |= {"switchover": draw(walks), **draw(buffers)}
        if draw(st.integers(0, 3)) == 3:
            queue["switchover_to"] = {"1": draw(walks)}
        if discipline in COUNTED + TIMED:
            visits = data.get("order", numbers).count(number)
            queue["limit"] = draw(st.lists(st.integers(1, 4), min_size=visits, max_size=visits))
        if discipline in TIMED:
            queue["preemptive"] = draw(st.booleans())
        if discipline in BY_CHANCE:
            queue["probability"] = draw(st.sampled_from([0.3, 0.8, 1]))
        data["queue"].append(queue)
    return data
