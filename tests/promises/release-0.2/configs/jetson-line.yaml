# A Jetson over a belt, with a GenICam line-scan camera that an encoder clocks. The page is
# open to the plant, behind a token. See docs/cameras.md.
device: {id: jetson-line}

source:
  type: genicam         # the installer passes GENICAM_GENTL64_PATH on; else set producer
  pixel_format: Mono12
  exposure_ms: 2
  width_px: 4096
  height_px: 256        # lines in one strip
  features:             # the vendor's manual has the names
    TriggerSelector: LineStart
    TriggerSource: Line1
    TriggerMode: "On"
  line_scan:
    threshold: 0.06     # of full scale: above the empty belt, below a dim cell
    gap_lines: 1500     # more than two dark cells, less than the space between modules
    max_lines: 10000

module: {layout: 6x12}
model: {backend: jetson}

mqtt:
  url: mqtts://broker.example.com
  ca_file: secrets/ca.crt
  cert_file: secrets/jetson-line.crt
  key_file: secrets/jetson-line.key

page: {host: 0.0.0.0, token_file: secrets/page-token}
storage: {path: state, pictures_mb: 20000}
