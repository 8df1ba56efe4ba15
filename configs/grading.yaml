# A buyer's rules for incoming modules, stricter than the defaults:
#   elscan inspect PICTURES --config configs/grading.yaml
# A limit that is not named keeps its default, and null lifts it. See docs/grades.md.
model:
  segment: all  # so that the limits on cracks and fingers see every cell
module:
  cell_size_mm: 182
  rated_power_w: 550
grading:
  lowest_pass: B
  a:
    review_cells: 0
    finger_interruptions: 2
    brightness_mismatch: 0.1
  b:
    defective_cells: 3
    cracked_cells: 3
    inactive_share: 0.05
    power_loss_pct: 5
  c:
    dark_cells: 0
    defective_share: 0.2
    inactive_share: 0.2
