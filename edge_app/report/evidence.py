"""What results rest on: the job, the test's conditions, the model and the rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from edge_app.config.grading import GradingConfig
from edge_app.config.schema import Config
from edge_app.errors import ElscanError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.record import Conditions, ModelInfo, RulesInfo
from edge_app.results.explain import SHOWS
from edge_app.results.store.entry import Entry

NOT_STATED = "not stated"
UNKNOWN_LICENCE = "Not known, since that model is not at hand"
MAX_VALUES = 6
CONDITION_WORDS = {
    "client": ("Client", ""),
    "operator": ("Operator", ""),
    "current_a": ("Test current", " A"),
    "isc_a": ("Short-circuit current", " A"),
    "temperature_c": ("Module temperature", " °C"),
    "camera": ("Camera", ""),
    "exposure_ms": ("Exposure", " ms"),
}

Facts = list[tuple[str, str]]


@dataclass
class Evidence:
    """Gathered from records as they go by. What differs between them is listed side by side."""

    config: Config | None = None
    """The job's settings, for records that were stored without their own."""
    conditions: dict[Conditions, None] = field(default_factory=dict)
    licences: dict[ModelInfo, str] = field(default_factory=dict)
    rules: dict[str | None, tuple[RulesInfo | None, GradingConfig | None]] = field(
        default_factory=dict
    )
    shows: Counter[str | None] = field(default_factory=Counter)
    snr50: list[float] = field(default_factory=list)

    @staticmethod
    def of(entries: Iterable[Entry], config: Config | None = None) -> Evidence:
        evidence = Evidence(config)
        for entry in entries:
            evidence.add(entry)
        return evidence

    def add(self, entry: Entry, indexes: Iterable[int] | None = None) -> None:
        """`indexes` are the modules whose `shows` is counted; None counts all of the record's."""
        record = entry.record
        if record.status != "ok":
            return
        self.conditions[record.test or Conditions()] = None
        modules = record.modules if indexes is None else [record.modules[n] for n in indexes]
        self.shows.update(module.shows for module in modules if module.complete)
        if record.quality and record.quality.snr50:
            self.snr50.append(record.quality.snr50)
        key = entry.setup_json or (record.rules.sha256 if record.rules else None)
        if key not in self.rules:
            self.rules[key] = record.rules, entry.setup.grading if entry.setup else None
        if record.model not in self.licences:
            stored = entry.setup and entry.setup.licence
            self.licences[record.model] = stored or self._licence(record.model)

    def joined(self, other: Evidence) -> Evidence:
        """With the other's models and rules too."""
        return replace(
            self, licences=self.licences | other.licences, rules=self.rules | other.rules
        )

    def test_facts(self, operator: str | None = None) -> Facts:
        """The test's conditions as names and values. A missing one reads "not stated"."""
        survey = self.config.survey if self.config else None
        given: dict[str, object] = {"operator": operator or (survey and survey.operator)}
        given |= {"client": survey.client, "current_a": survey.test_current_a} if survey else {}
        facts = []
        for key, (name, unit) in CONDITION_WORDS.items():
            values = dict.fromkeys(getattr(each, key) for each in self.conditions or [Conditions()])
            if key == "operator" and operator:
                values = {operator: None}
            known = (given.get(key) if value is None else value for value in values)
            words = list(dict.fromkeys(_value_words(value, unit) for value in known))
            facts.append(
                (name, "; ".join(words[:MAX_VALUES]) + "; and others" * (len(words) > MAX_VALUES))
            )
        if self.snr50:
            span = dict.fromkeys(f"{each:.1f}" for each in (min(self.snr50), max(self.snr50)))
            facts.append(("SNR50", " to ".join(span)))
        is_one = self.shows.total() == 1
        shows = (
            SHOWS[key] + f" ({count:,})" * (not is_one) for key, count in self.shows.most_common()
        )
        return [
            *facts,
            ("The picture shows" if is_one else "The pictures show", "; ".join(shows) or "–"),
        ]

    def _licence(self, model: ModelInfo) -> str:
        for path in dict.fromkeys((self.config.model.path if self.config else None, None)):
            try:
                bundle = Bundle.load(path)
            except ElscanError:
                continue
            if bundle.sha256 == model.sha256:
                return bundle.manifest.licence
        return UNKNOWN_LICENCE


def _value_words(value: object, unit: str) -> str:
    if value is None:
        return NOT_STATED
    return f"{value:g}{unit}" if isinstance(value, int | float) else str(value)
