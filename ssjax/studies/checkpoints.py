"""A sweep's progress on disk: versioned JSON with a checksum, replaced atomically."""

import hashlib
import json
import time
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ssjax.atomic_files import check_writable, replacing
from ssjax.errors import CheckpointError, warn
from ssjax.intervals.exact import CONDITIONAL
from ssjax.intervals.likelihood_root import RSTAR
from ssjax.posterior.unnamed.estimator import NoFamily
from ssjax.studies.cluster import from_first
from ssjax.studies.fingerprint import Fingerprint, changed_part, fingerprint, of_own_methods
from ssjax.studies.grid import Part
from ssjax.studies.job import Job
from ssjax.studies.provenance import environment, seed_number
from ssjax.studies.quadrature_pilot import UNCHOSEN
from ssjax.studies.setting import take

FORMAT, VERSION = "ssjax-checkpoint", 2
_UNTOUCHED = "It was left as it is: move it away, or give another path."
_OWN_METHODS = "own estimator, interval, scheme or prior"
# The formulas are the same at every setting, so a few, spread over the grid, show any edit.
_FINGERPRINTED_SETTINGS = 5
# The file is written at most once a second, and for at most a twentieth of the time.
_LEAST_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE = 1.0, 20
# Version 1 listed the count of each status in this order.
_VERSION_1_STATUSES = (
    "OK",
    "INVALID_DATA",
    "NO_MAXIMUM",
    "BOUNDARY",
    "NOT_CONVERGED",
    "INACCURATE",
)


class _Row(NamedTuple):
    """Where one setting of a sweep is kept."""

    job: Job
    row: int


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _identity(rows: list[_Row]) -> dict[str, object]:
    """All that decides the result, as JSON gives it back. The batch size and devices do not."""
    first = rows[0].job
    model, options, structure = first.model, first.options, first.settings.joint.structure
    assert model is not None
    names = ("replicates", "level", "side", "sampling", "sampler", "dtype", "generator")
    identity = {name: getattr(options, name) for name in names} | {
        "intervals": options.interval_names,
        "estimator": options.estimator.name,
        "allow_limit": options.allow_limit,
        "seed": seed_number(first.seed),
        "resamples": first.program.resamples,
        "model": {
            "families": [family.name for family in structure.families],
            "shared": sorted(model.shared),
            "dependence": model.dependence and model.dependence.name,
            "system": model.system and repr(model.system),
            "own reliability": structure.custom is not None,
        },
        "censoring": [scheme and scheme.identity() for scheme in first.setting.schemes],
        "fitted": options.fitted and repr(options.fitted),
        "parameters": options.parameters,
        "settings": [_numbers(job, row) for job, row in rows],
        "other designs": _other_designs(rows),
    }
    return json.loads(json.dumps(identity))


def _other_designs(rows: list[_Row]) -> list[object]:
    """Each row's estimator, schemes, system and intervals, where they are not the first row's."""
    designs: dict[Job, list[object]] = {
        job: [
            job.options.estimator.name,
            *(each and each.identity() for each in job.setting.schemes),
        ]
        for job in dict.fromkeys(job for job, _ in rows)
    }
    for job, design in designs.items():
        system, usual = (each.settings.joint.structure.system for each in (job, rows[0].job))
        design += [repr(system)] * (system != usual)
        if job.options.interval_names != rows[0].job.options.interval_names:
            design += [job.options.interval_names, job.program.resamples]
    first = designs[rows[0].job]
    return [[place, designs[job]] for place, (job, _) in enumerate(rows) if designs[job] != first]


def _numbers(job: Job, row: int) -> dict[str, object]:
    values = job.settings.params | job.settings.joint.fixed
    return {"n": job.settings.sizes[row].tolist()} | {k: float(v[row]) for k, v in values.items()}


def _fingerprints(rows: list[_Row]) -> list[Fingerprint]:
    places = np.unique(np.linspace(0, len(rows) - 1, _FINGERPRINTED_SETTINGS).astype(int))
    settings = [take(rows[place].job.settings, rows[place].row) for place in places]
    estimators = dict.fromkeys(job.options.estimator for job, _ in rows)
    losses = [number for estimator in estimators for number in estimator.fingerprint()]
    jobs = dict.fromkeys(job for job, _ in rows)
    methods = [number for job in jobs for number in of_own_methods(job.program, job.setting)]
    own = {"estimator": losses} | ({_OWN_METHODS: methods} if methods else {})
    return [fingerprint(each.joint, each.params) | own for each in settings]


def _is_finished(state: dict, stored: dict) -> bool:
    return sum(state["totals"]["statuses"].values()) == stored["study"]["replicates"]


def _from_version_1(content: dict) -> dict:
    """Version 1 had no fingerprints, fallbacks or fits at a limit, and ran settings in order."""
    progress = []
    for place, state in enumerate(content["progress"]):
        powers, statuses, intervals, failed, first_failed = state["totals"]
        totals = {
            "powers": powers,
            "statuses": dict(zip(_VERSION_1_STATUSES, statuses, strict=True)),
            "intervals": [[*sums, 0.0] for sums in intervals],
            "failed": failed,
            "first_failed": first_failed,
        }
        progress.append({"setting": place, "blocks": state["blocks"], "totals": totals})
    study = content["study"] | {"allow_limit": False, "sampler": "ssjax", "parameters": False}
    study |= {"fitted": None, "other designs": []}
    return content | {"study": study, "progress": progress, "fingerprints": None, "begun_in": 1}


def _stored_methods(stored: dict, place: int, job: Job) -> list[str]:
    """What the intervals of one setting stood for when it was saved.

    A file that lists no methods is from before the conditional intervals, whose place r* had, and
    from when fitted="auto" was an average over families. Some list the settings of that average.
    """
    if "by_family_average" in stored:
        is_average = place in stored["by_family_average"]
    else:
        is_average = "methods" not in stored and isinstance(job.options.estimator, NoFamily)
    if is_average:
        return ["those of an average over families"]
    if "methods" in stored:
        return stored["methods"][place]
    return [RSTAR.name if each in CONDITIONAL else each.name for each in job.program.methods]


class Checkpoint:
    """Every process of a cluster is given what the first one reads; only the first one writes.

    Attributes:
        begun_in: The format version in which the sweep was first saved.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path, self._writes = Path(path), jax.process_index() == 0
        text = from_first(self._read)
        self._stored = None if text is None else self._verified(text)
        self.begun_in: int = VERSION if self._stored is None else self._stored["begun_in"]
        self._next_save = 0.0

    def resume(self, parts: list[Part]) -> None:
        """Take charge of these jobs, and put them where the file left them, if there is one."""
        placed = {
            place: _Row(job=part.job, row=row)
            for part in parts
            for row, place in enumerate(part.places.tolist())
        }
        self._rows = [placed[place] for place in range(len(placed))]
        self._heading = {
            "study": _identity(self._rows),
            "truths": [float(job.settings.truth[row]) for job, row in self._rows],
            "fingerprints": _fingerprints(self._rows),
            "begun_in": self.begun_in,
            "methods": [[each.name for each in job.program.methods] for job, _ in self._rows],
        }
        if self._stored is None:
            return
        self._check_same_study(self._stored, self._heading)
        for state in self._of_one_method(self._stored):
            job, row = self._rows[state["setting"]]
            job.totals.restore(row, state["totals"])
            job.blocks[row] = state["blocks"]

    def _of_one_method(self, stored: dict) -> list[dict]:
        """The progress that can be kept: no setting may mix the replicates of two methods."""
        now: Any = self._heading["methods"]
        then = [_stored_methods(stored, place, job) for place, (job, _) in enumerate(self._rows)]
        kept = [
            state
            for state in stored["progress"]
            if then[state["setting"]] == now[state["setting"]] or _is_finished(state, stored)
        ]
        if earlier := [s["setting"] for s in kept if then[s["setting"]] != now[s["setting"]]]:
            warn(
                f"In the checkpoint {self.path}, rows {earlier} of the table were finished when "
                f"the methods were {', '.join(then[earlier[0]])}, and are kept as they are. Any "
                f"others are by {', '.join(now[earlier[0]]) or 'the present one'}. To run them all "
                "again, give another path."
            )
        for row in earlier:
            now[row] = then[row]
        return kept

    def save(self, now: bool = False) -> None:
        """Write the file, unless it was written a moment ago and is not wanted `now`."""
        began = time.monotonic()
        if not self._writes or not (now or began >= self._next_save):
            return
        progress = [
            {"setting": place, "blocks": int(job.blocks[row]), "totals": job.totals.to_record(row)}
            for place, (job, row) in enumerate(self._rows)
            if job.blocks[row] != UNCHOSEN
        ]
        content = self._heading | {"progress": progress, "environment": environment()}
        document = {
            "format": FORMAT,
            "version": VERSION,
            "sha256": _digest(content),
            "content": content,
        }
        with replacing(self.path) as temporary:
            temporary.write_text(json.dumps(document), encoding="utf-8")
        took = time.monotonic() - began
        self._next_save = began + max(_LEAST_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * took)

    def _check_same_study(self, stored: dict, current: dict) -> None:
        for key, value in current["study"].items():
            if (was := stored["study"].get(key)) != value:
                detail = "" if key in ("settings", "other designs") else f" ({was}, not {value})"
                raise self._refusal(f"is from another study: it differs in its {key}{detail}")
        if not np.allclose(stored["truths"], current["truths"], rtol=1e-9, atol=1e-9):
            raise self._refusal("is from another study: its model gave another true R")
        for before, now in zip(stored["fingerprints"] or [], current["fingerprints"], strict=False):
            if part := changed_part(before, now):
                raise self._refusal(f"is from another study: the formula of its {part} has changed")

    def _read(self) -> bytes | None:
        check_writable(self.path)
        try:
            return self.path.read_bytes() if self.path.exists() else None
        except OSError as error:
            raise self._refusal(f"cannot be read: {error.strerror}") from None

    def _verified(self, text: bytes) -> dict:
        """The file's content, in the present format."""
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise self._refusal("is damaged, or is not a checkpoint")
        version, content = document.get("version"), document.get("content")
        if version not in (1, VERSION):
            raise self._refusal(
                f"has format version {version!r}, and this ssjax reads up to {VERSION}. "
                "It is damaged or needs a newer ssjax"
            )
        if not isinstance(content, dict) or _digest(content) != document.get("sha256"):
            raise self._refusal("is damaged: its checksum does not match")
        # The checksum does not cover the version.
        if ("begun_in" in content) != (version == VERSION):
            raise self._refusal(
                f"is not in format version {version}, as it claims. "
                "It is damaged or needs a newer ssjax"
            )
        return _from_version_1(content) if version == 1 else content

    def _refusal(self, reason: str) -> CheckpointError:
        return CheckpointError(f"The checkpoint {self.path} {reason}. {_UNTOUCHED}")
