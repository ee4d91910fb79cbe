# UCI Machine Learning Repository: Wall-Following Robot Navigation.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/sensor_readings_24.data
label: -1
