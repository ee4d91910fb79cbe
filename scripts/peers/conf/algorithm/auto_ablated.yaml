_target_: ablated.AblatedAutoBandit
without: ???  # a key of BLEND_CHANGES in ablated.py
