# UCI Machine Learning Repository: Adult, by Becker and Kohavi.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/adult.data
label: -1
