"""The words and folders for protocols."""

from grroor.report.comparisons import group_by, spell_settings, varying_keys
from grroor.report.document import file_stems
from grroor.report.metrics import is_scored
from grroor.tracking.runs import Protocol, Run

_FEATURES = {"none": "Original features", "pca": "Principal components"}
_CLASSIFIERS = {
    "mlknn": "ML-kNN",
    "binary_relevance": "binary relevance",
    "random_forest": "random forest",
    "boosted_trees": "boosted trees",
}
_TUNING = {
    "none": "fixed settings",
    "validation": "tuned on validation folds",
    "test": "tuned on the test part (the paper's protocol)",
}


def protocol_title(protocol: Protocol) -> str:
    """Return a protocol in words."""
    words = [
        _FEATURES.get(protocol.preprocess, f"Original features under {protocol.preprocess}"),
        _CLASSIFIERS.get(protocol.classifier, protocol.classifier),
        _TUNING.get(protocol.select_on, protocol.select_on),
    ]
    if protocol.hidden_share:
        words.append(f"{percent(protocol.hidden_share)} of the training labels hidden")
    return ", ".join(words)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def name_protocols(runs: dict[Protocol, list[Run]]) -> dict[Protocol, tuple[str, str]]:
    """Give each protocol a folder and a title, with more detail where two would read the same."""
    stems, titles = {}, {}
    for common, protocols in group_by(runs, lambda each: each._replace(settings_hash="")).items():
        settings = {p: runs[p][0].settings("preprocess", "split", "evaluation") for p in protocols}
        keys = varying_keys(settings.values())
        words = [common.preprocess, common.classifier, common.select_on]
        words += [f"hidden-{percent(common.hidden_share)[:-1]}"] * bool(common.hidden_share)
        # A sweep over data sets and methods alone has a select_on, but chooses nothing.
        tuned = any(is_scored(run.metrics, "val_") for each in protocols for run in runs[each])
        if common.select_on == "validation" and not tuned:
            common = common._replace(select_on="none")
        for protocol in protocols:
            digest = [protocol.settings_hash[:8]] * (len(protocols) > 1)
            details = spell_settings(settings[protocol], keys) or "".join(digest)
            stems[protocol] = "-".join([*words, *digest])
            titles[protocol] = ", ".join(filter(None, [protocol_title(common), details]))
    folders = zip(stems, file_stems(stems.values()), strict=True)
    return {protocol: (folder, titles[protocol]) for protocol, folder in folders}
