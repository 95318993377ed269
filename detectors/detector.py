"""One machine under one profile: what its odds mean for its check, and what a verdict undoes."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from millwatch.detectors import bands, baseline, feedback, kinds, suspects
from millwatch.detectors.compiled import kernel
from millwatch.detectors.profile import Concern, Profile
from millwatch.detectors.readings import Floats
from millwatch.detectors.residuals import MODEL
from millwatch.detectors.stages import Stages, set_spans, set_threshold

_BACK = 1.5  # spreads from a healthy level, within which a channel is back to normal

Kept = tuple[Any, Any, Any]


@kernel
def _expectations(formulas: Any, terms: Any, inputs: Any, time: float) -> Floats:
    table = np.empty((len(formulas), 2))
    for index in range(len(formulas)):
        table[index, 0], table[index, 1], _ = baseline.expect(formulas[index], terms, inputs, time)
    return table


@kernel
def _begin(cores: Any, recursions: Any, inputs: Any, parts: Any) -> None:
    feedback.begin(cores[0], recursions, inputs, parts)


@cache
def no_arrays() -> tuple[Any, ...]:
    """What stands for a detector's arrays while a machine has no profile."""
    blank = Stages.blank(np.zeros(0, MODEL), 0)
    formulas, terms = baseline.tabulate_formulas([])
    return formulas, terms, blank.models, np.zeros((2, 1)), *blank.own


class Detector:
    """`cores` is the monitor's array of one CORE. While a check is open, `before` has the tracks,
    the weights and the gains as they were, since only the verdict `nothing` keeps what it taught.
    After that verdict they move to `untaught`, in case it is corrected.
    """

    __slots__ = ("before", "cores", "profile", "stages", "untaught")

    def __init__(self, profile: Profile, cores: Any, blank: bool = False) -> None:
        """With `blank`, its arrays are to be filled from a saved state."""
        self.profile, self.cores, models = profile, cores, profile.tables.get("models")
        if blank and models is not None:
            self.stages = Stages.blank(models, len(profile.sensors))
        else:
            self.stages = Stages.new(profile.sensors, profile.channels, profile.pooled_weights)
            self.stages.models = profile.tables.setdefault("models", self.stages.models)
        self.before: Kept | None = None
        self.untaught: Kept | None = None

    @property
    def shared(self) -> tuple[Any, ...]:
        """The arrays that all machines with this profile read: formulas, terms, models, hazards."""
        profile, tables = self.profile, self.profile.tables
        if "shared" not in tables:
            formulas = baseline.tabulate_formulas(profile.channels)
            tables["shared"] = (*formulas, self.stages.models, np.array(profile.law.hazard_table()))
        return tuple(tables["shared"])

    def start(self, earlier: "Detector | None") -> None:
        """Begin to watch. A machine that is fitted again keeps what false checks have cost it, and
        is not blamed again for a level that it was taught."""
        self.restart()
        if not earlier:
            self.cores["odds"]["gains"] = 1.0
            self.stages.inputs["settling"] = self.stages.inputs["settle"]
            return
        tracks = earlier.stages.tracks
        taught = tracks["nearest"] >= [len(c.levels) for c in earlier.profile.channels]
        names = {earlier.profile.signals[s] for s in earlier.stages.models["signal"][taught]}
        self.relearn([self.profile.signals[c.signal] in names for c in self.profile.channels])

    def apply(self, concerns: Mapping[str, Concern], causes: Collection[str]) -> None:
        """Take up the profile's threshold, and what the settings say of the signals."""
        profile, setup, inputs = self.profile, self.cores[0]["setup"], self.stages.inputs
        set_spans(
            setup, profile.promise.false_check_interval / profile.spacing, profile.observations
        )
        hazard = min(profile.spacing / profile.law.mean_life, 0.5)
        set_threshold(self.cores[0]["odds"], profile.threshold, hazard, len(self.stages.recursions))
        setup["price"], setup["spikes"] = feedback.PRICE, profile.spikes
        setup["slack"], setup["pooled_level"] = profile.slack, profile.pooled_level
        setup["state_signal"] = next(iter(profile.with_role("state")), -1)
        setup["idle"] &= setup["state_signal"] >= 0
        ruled = any(concern.stopped for concern in concerns.values())  # it replaces the profile's
        tuned = (replace(s.concern, stopped=None) if ruled else s.concern for s in profile.sensors)
        pairs = zip(profile.signals, tuned, strict=True)
        baseline.apply_concerns(
            inputs, [concerns[n].over(c) if n in concerns else c for n, c in pairs]
        )
        inputs["watched"] = [s.role == "watched" and s.name not in causes for s in profile.sensors]

    def restart(self) -> None:
        """Odds to zero, and nothing known of the latest readings."""
        machine, stages = self.cores[0]["machine"], self.stages
        self.cores["odds"]["odds"], machine["state"], machine["quiet"] = 0.0, math.inf, 0
        for field in ("odds", "total", "excused"):
            stages.recursions[field] = 0
        stages.tracks["recent"] = stages.tracks["recent_score"] = stages.tracks["shift"] = 0.0
        stages.inputs["time"], stages.inputs["frozen"] = -math.inf, False

    def relearn(self, channels: Any) -> None:
        """Have these channels learn a new level, with no check."""
        hold, tracks = self.cores[0]["setup"]["hold"], self.stages.tracks
        for index in np.flatnonzero(channels):
            feedback.learn_level(tracks[index], math.inf, hold + self.stages.inputs["settle"].max())
            self.cores["machine"]["excusing"] = True

    def consider(self) -> suspects.Finding | None:
        """Look at the observation just made, for a new check or for more that joins an open one."""
        core, stages = self.cores[0], self.stages
        self._follow_state()
        suspected = core["machine"]["suspected"]
        joined, core["machine"]["joined"] = core["machine"]["joined"], False
        if core["odds"]["odds"] >= core["odds"]["threshold"] and not core["machine"]["quiet"]:
            finding = self._find(stages.recursions["excused"] == 0)
            if not suspected:
                self.keep()
            _begin(self.cores, stages.recursions, stages.inputs, stages.parts)
            return finding
        if joined and suspected:
            # What has just joined has used one observation of its excuse, unless that was renewed.
            left = stages.recursions["excused"] - core["setup"]["hold"]
            return self._find(left == (-1 if (left == -1).any() else 0))
        return None

    def keep(self) -> None:
        """Note all that the check about to open may teach."""
        self.stages.tracks["blamed"] = False
        self.before = self.kept()

    def kept(self) -> Kept:
        stages, gains = self.stages, self.cores[0]["odds"]["gains"]
        return stages.tracks.copy(), stages.recursions["weight"].copy(), gains.copy()

    def undo(self, gains: bool) -> None:
        """Forget what the open check taught, and with `gains` what it cost."""
        if self.before:
            self.stages.tracks[:], self.stages.recursions["weight"], earlier = self.before
            if gains:
                self.cores["odds"]["gains"] = earlier
        self.before = None
        self.restart()

    def unteach(self, latest: bool) -> None:
        """Forget what the `latest` verdict of `nothing` taught, or else what all of them did. An
        open check stays open."""
        profile, suspected = self.profile, self.before is not None
        if not (latest and self.untaught):
            new = Stages.new(profile.sensors, profile.channels, profile.pooled_weights)
            gains = np.maximum(self.cores[0]["odds"]["gains"], 1.0)
            self.untaught = new.tracks, new.recursions["weight"], gains
        self.before, self.untaught = self.untaught, None
        if not suspected:
            self.undo(gains=True)
        tracks = self.before[0] if self.before else self.stages.tracks
        bands.choose(self.stages.inputs, self.stages.models, tracks)

    def renew(self) -> None:
        """The machine is as new, so it is expected back at the level that history showed."""
        self.undo(gains=True)
        stages = self.stages
        stages.tracks["levels"][:, 0] = [channel.levels[0] for channel in self.profile.channels]
        stages.tracks["drift"], stages.inputs["settling"] = 0.0, stages.inputs["settle"]
        stages.wears[:] = np.zeros(1, stages.wears.dtype)

    @property
    def calm(self) -> bool:
        """Whether the cause of the open check has gone."""
        tracks, recursions = self.stages.tracks, self.stages.recursions
        away = np.abs(tracks["reference"] + tracks["recent"] - self._healthy())
        away = (away > _BACK * (tracks["spread"] + tracks["doubt"])) & tracks["blamed"]
        lasting = (recursions["family"] > kinds.WORN) & (recursions["excused"] > 0)
        lasting &= recursions["odds"] > self.cores[0]["odds"]["rest"] * 100
        return not (lasting.any() or away.any())

    def expectations(self) -> Floats:
        """Each channel's expected value and its spread, at the latest observation."""
        time = self.cores[0]["machine"]["previous_time"] - self.cores[0]["clock"]["shift"]
        formulas, terms, *_ = self.shared
        return _expectations(formulas, terms, self.stages.inputs, time)

    def _find(self, among: Any) -> suspects.Finding:
        time = float(self.cores[0]["machine"]["previous_time"])
        table = np.column_stack([self.expectations(), self._healthy()])
        return suspects.find(self.profile, self.stages, table, among, time, self.before is None)

    def _healthy(self) -> Floats:
        """Each channel's nearest level, of those that it knew before any open check."""
        tracks = self.stages.tracks
        if not self.before:
            return np.asarray(tracks["reference"])
        known = self.before[0]
        levels = known["levels"] + known["drift"][:, None]
        gaps = np.abs(levels - (tracks["reference"] + tracks["recent"])[:, None])
        gaps[np.arange(levels.shape[1]) >= known["known"][:, None]] = math.inf
        return np.asarray(levels[np.arange(len(levels)), gaps.argmin(axis=1)])

    def _follow_state(self) -> None:
        machine, setup = self.cores[0]["machine"], self.cores[0]["setup"]
        state = float(self.stages.inputs["reading"][setup["state_signal"]])
        if setup["state_signal"] >= 0 and abs(state - machine["state"]) > 0:
            machine["state"], setup["idle"] = state, state in self.profile.stopped
            machine["stopped_for"] = setup["idle"]
            if not (setup["idle"] or state in self.profile.states):
                self.relearn(self.stages.inputs["watched"][self.stages.models["signal"]])
