# Hammer et al. (1996): four HIV treatments.
defaults: [log, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/experiments/ACTG175.txt
arm: arms
reward: cd420
drop: [pidnum, treat, offtrt, cd496, r, cd820, cens, days]
