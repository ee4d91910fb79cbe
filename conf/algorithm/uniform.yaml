_target_: bankucb.policies.uniform.Uniform
