"""Saying which covariates were read, and which models read them."""

from collections.abc import Mapping
from typing import Any

from fcast.report import wording


def described(covariate: Mapping[str, Any]) -> str:
    """One entry of the manifest's ``data.covariates``."""
    revisions = covariate["revisions"]
    return (
        f"{covariate['name']} ({covariate['source']}): "
        f"{wording.counted(covariate['figures'], 'figure')}"
        + (f" and {wording.counted(revisions, 'revision')}" if revisions else "")
        + f" from {covariate['first_date']} to {covariate['last_date']}, each taken as published "
        f"{covariate['published']}."
    )


def who_read(manifest: Mapping[str, Any]) -> list[str]:
    """A sentence for each set of covariates, and one for the models that read none."""
    readers: dict[tuple[str, ...], list[str]] = {}
    for name, entry in manifest["models"].items():
        readers.setdefault(tuple(entry.get("selected", {}).get("covariates", ())), []).append(name)
    if not manifest["data"].get("covariates") and not any(readers):
        return []
    return [
        f"{wording.listed(models)} read {wording.listed(list(names) or ['no covariates'])}."
        for names, models in sorted(readers.items(), reverse=True)
    ]


def unread(manifest: Mapping[str, Any]) -> list[str]:
    """A warning for the models that were asked for, were offered covariates, and take none."""
    models = [
        name
        for name, entry in manifest["models"].items()
        if entry.get("selected", {}).get("covariates") == [] and name not in manifest["benchmarks"]
    ]
    said = f"Covariates were not used by {wording.listed(models)}" if models else ""
    return [f"{said}: only ftdnn, mlp, var and the module networks take them."] if said else []
