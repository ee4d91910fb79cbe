# @package _global_
cells:
  - environment=bumps,cones environment.dim=2,3,4,5 schedule=published
    algorithm=bank_ucb,basedb,basedb_tuned,ucbogram,knn_ucb,greedy_knn,linucb,auto_knn,uniform,oracle
  - dataset=rice,occupancy,eeg schedule=published
    algorithm=bank_ucb,basedb,basedb_tuned,ucbogram,knn_ucb,greedy_knn,linucb,auto_knn,uniform,oracle
stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
