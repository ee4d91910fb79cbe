# Gerber, Huber, Biggers and Hendry (2014): a letter and turnout.
defaults: [log, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/experiments/wi_ballot_secrecy.dta
arm: treat
reward: vs_12_update
drop: [vg_12_update]
