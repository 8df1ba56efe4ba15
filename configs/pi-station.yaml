# A dark box with a Raspberry Pi and a Pi camera. A foot switch starts a capture, a relay
# switches the module's current, and two lamps show the verdict. See docs/goods-in.md.
device: {id: pi-station}

source:
  type: picamera2
  exposure_ms: 4000
  gain: 4               # `elscan calibrate camera` finds the exposure, and a motor's focus
  average: 2            # exposures in one frame
  current_off: true     # also expose with the current off, and subtract that

trigger: {type: gpio, pin: 17}    # a switch from GPIO 17 to ground

output:
  current_pin: 22
  current_settle_ms: 500
  pass_pin: 23
  fail_pin: 24
  pulse_ms: 2000

module: {layout: 6x10, fixed_camera: true}
model: {backend: auto}

mqtt:
  url: mqtts://broker.example.com
  username: pi-station
  password_file: secrets/mqtt-password
  ca_file: secrets/ca.crt

storage: {path: state, pictures_mb: 4000}
