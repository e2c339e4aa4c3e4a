"""Replace what a scenario says about measured data by the data, as the model takes them.

The readers load pandas, so they are imported only by a scenario that needs them.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pollsim.scenarios.data import keys as allowed
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.distributions import from_scipy
from pollsim.scenarios.queues import TIMES_OF_A_VISIT
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.schema.spelling import bare, respelt

if TYPE_CHECKING:
    from pollsim.scenarios.data.alignment import Taped

_DISTRIBUTIONS_OF_A_SOURCE = ("interarrival", "think", "first", "batch")


class DataReader:
    """Data that several queues share are read once."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._histograms: dict[int, Any] = {}
        self._traces: dict[str, Taped] = {}
        self._batches: dict[str, Any] = {}
        self._first_profile: tuple[object, str] | None = None  # its start, and where it is

    def read(self, queue: dict[str, Any], where: str) -> dict[str, Any]:
        """The queue's keys with their data. A recorded trace is still to come from `traces`."""
        queue = dict(queue)
        source, service = queue.get("arrivals"), queue.get("service")
        if _is_array(source):
            source = {"type": "trace", "times": source}
        if isinstance(source, Mapping) and any(
            bare(key) in _DISTRIBUTIONS_OF_A_SOURCE for key in source
        ):
            source = queue["arrivals"] = {
                key: self.duration(value, f"arrivals.{key}", where)
                if bare(key) in _DISTRIBUTIONS_OF_A_SOURCE
                else value
                for key, value in source.items()
            }
        if _is(source, "profile"):
            with at("key 'arrivals'"):
                queue["arrivals"] = self._profile(source, where)
        if _is(source, "trace"):
            queue |= self._trace(source, service if _is(service, "trace") else None, where)
        elif _is(service, "trace"):
            raise ValueError("key 'service': the type 'trace' needs arrivals of the type 'trace'")
        for key in [
            key for key in ("service", "switchover", "patience", *TIMES_OF_A_VISIT) if key in queue
        ]:
            queue[key] = self.duration(queue[key], key, where)
        if isinstance(limit := queue.get("limit"), list | tuple):
            queue["limit"] = [self.duration(each, "limit", where) for each in limit]
        elif isinstance(limit, Mapping):
            queue["limit"] = self.duration(limit, "limit", where)
        if isinstance(special := queue.get("switchover_to"), Mapping):
            queue["switchover_to"] = {
                to: self.duration(distribution, f"switchover_to.{to}", where)
                for to, distribution in special.items()
            }
        return queue

    def traces(self) -> dict[str, dict[str, Any]]:
        """The recorded traces by `where`, aligned with each other."""
        if not self._traces:
            return {}
        from pollsim.scenarios.data.alignment import aligned

        tables = aligned(self._traces, self._origin)
        return {where: table | {"batch": self._batches[where]} for where, table in tables.items()}

    def duration(self, given: Any, key: str, where: str) -> Any:
        """The distribution of a time, with its data if it is a histogram."""
        if not (_is_array(given) or _is(given, "histogram")):
            return given
        if id(given) not in self._histograms:
            with at(f"key '{key}'"):
                table = {"type": "histogram", "values": given} if _is_array(given) else given
                self._histograms[id(given)] = given, self._histogram(table, f"{where}, {key}")
        return self._histograms[id(given)][1]

    def _histogram(self, given: Any, where: str) -> dict[str, Any]:
        table, keys = self._split(given, ("values", "weights"), allowed.OF_A_HISTOGRAM)
        table["scale"] = keys.scale
        if keys.file is None and keys.unit is None and not _is_array(table.get("values")):
            return table
        from pollsim.scenarios.data import samples

        if keys.file is None:
            return table | {
                "values": samples.samples_of(table.get("values"), keys, self._origin.clock)
            }
        found = samples.read_samples(keys, self._origin)
        self._origin.readings.append(f"{where}: {found.summary(keys.scale, self._origin.clock)}")
        return table | {"values": found.values, "weights": found.weights}

    def _profile(self, given: Any, where: str) -> dict[str, Any]:
        table, keys = self._split(given, ("rates", "interval", "batch"), allowed.OF_A_PROFILE)
        if keys.file is None:
            if keys.model_fields_set:
                raise ValueError(f"key '{min(keys.model_fields_set)}' needs a 'file'")
            return table
        from pollsim.scenarios.data.count_tables import read_counts

        origin, interval = self._origin, table.get("interval")
        with at("key 'interval'"):
            interval = None if interval is None else fields.fixed_duration(interval, origin.clock)
        found = read_counts(keys, interval, origin)
        origin.readings.append(f"{where}, arrivals: {found.summary}")
        if found.start is not None:
            start, first = self._first_profile = self._first_profile or (found.start, where)
            if start != found.start:
                origin.notes.append(
                    f"the counts of {where} begin at another time than those of {first}, but both "
                    "profiles start at time 0 of the run"
                )
        return table | {"rates": found.rates.tolist(), "interval": found.interval}

    def _trace(self, given: Any, service: Any, where: str) -> dict[str, Any]:
        origin, served, own = self._origin, None, None
        with at("key 'arrivals'"):
            table, keys = self._split(given, ("times", "period", "batch"), allowed.OF_A_TRACE)
        if service is not None:
            with at("key 'service'"):
                served, own = self._split(
                    service, ("values",), allowed.OF_A_TRACED_SERVICE, keys.file
                )
                served["scale"] = own.scale
        if (
            not keys.model_fields_set
            and not _is_array(table.get("times"))
            and not (served and own and (own.unit or _is_array(served.get("values"))))
        ):
            return {"arrivals": table} | ({"service": served} if served else {})
        from pollsim.scenarios.data import alignment, recordings, samples

        services = None
        if served and own and keys.file is None:
            with at("key 'service'"):
                services = samples.Samples(
                    samples.samples_of(served.get("values"), own, origin.clock), None, "", {}
                )
        with at("key 'arrivals'"):
            period = table.get("period")
            period = None if period is None else fields.fixed_duration(period, origin.clock)
            if keys.file is None:
                found = recordings.recording_of(table.get("times"), services, keys, origin)
            else:
                found = recordings.read_recording(keys, own, origin)
                origin.readings.append(f"{where}, arrivals: {found.summary(origin.clock)}")
        self._traces[where] = alignment.Taped(found, keys, period)
        self._batches[where] = table.get("batch")
        if not (served and own and found.services):
            return {}
        if keys.file:
            summary = found.services.summary(own.scale, origin.clock)
            origin.readings.append(f"{where}, service: {summary}")
        return {"service": served | {"values": found.services.values}}

    def _split(
        self, given: Any, inline: tuple[str, ...], about: tuple[str, ...], file: str | None = None
    ) -> tuple[dict[str, Any], DataKeys]:
        """The keys that hold data, and those that say how to read them. `file` is the trace's."""
        table = respelt(given, ("type", *inline, *about))
        keys = DataKeys.model_validate(
            {k: table.pop(k) for k in about if k in table}, context=self._origin
        )
        data = [
            key for key in inline if key in table and key not in ("period", "interval", "batch")
        ]
        if (file or keys.file) and data:
            raise ValueError(f"give either 'file' or '{data[0]}'")
        keys.require_file(file or keys.file)
        return table, keys


def _is(given: object, kind: str) -> bool:
    if not isinstance(given, Mapping):
        return False
    return any(bare(key) == "type" and bare(given[key]) == kind for key in given)


def _is_array(given: object) -> bool:
    return getattr(given, "ndim", 0) > 0 and not from_scipy.is_from_scipy(given)
