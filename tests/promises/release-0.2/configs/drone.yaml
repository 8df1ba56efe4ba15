# elscan survey CARD --out DIR --config configs/drone.yaml
device: {id: drone-1}

module:
  layout: 6x10        # with the layout given, a module cut between two cells is known to be cut
  cell_size_mm: 156

model:
  profile: fast

survey:
  title: North field
  video_step: 5       # of 30 frames a second, inspect 6
  module_height_m: 1.2
  # For a camera that does not note them itself:
  # field_of_view_deg: 52
  # heading_deg: 0
  # flight_log: flight.csv
  # clock_offset_s: -7200
