# @package _global_
# The search that fixes basedb_tuned's constants, on a seed that no reported result uses.
seed: 1000
replicates: 5
cells:
  - environment=bumps,cones environment.dim=2,3,4,5 schedule=published algorithm=basedb_tuned
    algorithm.threshold=0.25,0.5,1,2,4 algorithm.refinement=0.03,0.1,0.3,1,3
  - dataset=rice,occupancy,eeg schedule=published algorithm=basedb_tuned
    algorithm.threshold=0.25,0.5,1,2,4 algorithm.refinement=0.03,0.1,0.3,1,3
stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
