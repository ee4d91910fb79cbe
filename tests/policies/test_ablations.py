"""The ablations in scripts/peers name their switches as text, which a rename would leave behind."""

import runpy


def test_every_ablation_switches_something_off(project):
    script = runpy.run_path(project / "scripts/peers/ablated.py")
    for name, changes in (("AblatedAutoBandit", "BLEND_CHANGES"), ("AblatedAutoKNN", "CHANGES")):
        ablated = script[name]
        whole = ablated.__base__(2, 0)
        for part in script[changes]:
            assert ablated(2, 0, part)._design != whole._design
