# UCI Machine Learning Repository: Thyroid Disease.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/hypothyroid.arff
label: -1
