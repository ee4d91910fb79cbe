# UCI Machine Learning Repository: Image Segmentation.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/segment.arff
label: -1
