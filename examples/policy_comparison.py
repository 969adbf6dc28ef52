"""Three policies on the same futures, with paired differences."""

from microcosim.sim import compare, load_study

study = load_study("sand-point", changes={"time.duration": "1d", "operator.solver": "highs"})
comparison = compare(study, ["load_following", "cycle_charging", "deterministic"])
print(comparison)
