from functools import partial

from windstore_env.wst.problem import WST
from windstore_eval.reproduce import reproduce
from windstore_eval.reproduce.zhou import forward_curves, study, wind


def test_every_experiment_ends_in_claims_and_a_report(monkeypatch, tmp_path):
    # Two days in place of the month, and one year of wind.
    for module in (study, forward_curves):
        monkeypatch.setattr(module, "WST", partial(WST, hours=48))
    monkeypatch.setattr(wind, "_YEARS", 1)
    found = reproduce("zhou", quick=True, workers=1)
    assert [result.status for result in found.results] == ["done"] * 4
    agrees = {claim.subject: claim.agrees for claim in found.claims(found.papers[0])}
    assert agrees["Section 8.2: enhanced-threshold's share, on every line"]
    assert agrees["Figure 7: curtailment with a larger line or battery"]
    assert not agrees["Figure 4: rolling-horizon's share at 120 MW"]
    found.write(tmp_path)
    assert (tmp_path / "report.html").read_text("utf-8").count("<svg") == 10
