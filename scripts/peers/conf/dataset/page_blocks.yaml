# UCI Machine Learning Repository: Page Blocks.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/page.blocks.arff
label: -1
