# UCI Machine Learning Repository: Statlog (Shuttle), by Catlett.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/shuttle.tst
label: -1
