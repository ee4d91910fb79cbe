# @package _global_
include:
  - audit_baselines
  - audit_rate
  - audit_batches
  - audit_schedules
  - audit_tuning
  - audit_geometry
  - audit_coverage
  - audit_auto
