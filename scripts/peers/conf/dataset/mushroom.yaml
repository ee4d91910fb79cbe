# UCI Machine Learning Repository: Mushroom, by Schlimmer.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/agaricus-lepiota.data
label: 1
