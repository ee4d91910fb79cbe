# UCI Machine Learning Repository: Spambase.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/spambase.arff
label: -1
