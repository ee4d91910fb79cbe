# UCI Machine Learning Repository: Optical Recognition of Handwritten Digits.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/optdigits.arff
label: -1
