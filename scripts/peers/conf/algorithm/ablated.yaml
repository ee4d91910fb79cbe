_target_: ablated.AblatedAutoKNN
without: ???  # a key of CHANGES in ablated.py
