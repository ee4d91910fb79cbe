# UCI Machine Learning Repository: Nursery.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/nursery.arff
label: -1
