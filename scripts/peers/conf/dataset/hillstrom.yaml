# Hillstrom (2008): two e-mails against none.
defaults: [log, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/experiments/hillstrom.csv
arm: segment
reward: visit
drop: [conversion, spend]
