_target_: bankucb.policies.oracle.Oracle
