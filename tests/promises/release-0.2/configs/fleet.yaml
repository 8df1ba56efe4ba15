# Three stations in one file. Each takes the defaults, then its groups, then its own keys.
# Relative paths start at this file's folder, which is /etc/elscan on a device.
version: 1

defaults:
  module: {layout: 6x10}
  mqtt:
    url: mqtts://broker.example.com
    ca_file: tls/ca.crt
    cert_file: tls/device.crt
    key_file: tls/device.key
  storage: {path: /var/lib/elscan/state}
  remote: {enabled: true}

groups:
  benches:
    source: {type: picamera2, exposure_ms: 4000, gain: 4}
    trigger: {type: gpio, pin: 17}
    model: {profile: fast}
  half-cut:
    module: {layout: 6x20}

devices:
  bench-1:
    groups: [benches]
  bench-2:
    groups: [benches, half-cut]
    source: {exposure_ms: 6000}
  line-1:
    source: {type: folder, path: /var/lib/elscan/incoming}
    model: {backend: jetson}
    grading: {lowest_pass: A}
