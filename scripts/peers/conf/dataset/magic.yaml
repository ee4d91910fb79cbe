# UCI Machine Learning Repository: MAGIC Gamma Telescope, by Bock.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/magic04.data
label: -1
