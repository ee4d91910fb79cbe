# Gerber, Green and Larimer (2008): letters and turnout.
defaults: [log, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/experiments/social.rda
arm: messages
reward: primary2006
