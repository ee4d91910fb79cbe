# IBM's sample data on customer churn.
defaults: [file, _self_]
path: ${oc.env:BANKUCB_DATA_DIR}/tables/Telco-Customer-Churn.csv
label: -1
