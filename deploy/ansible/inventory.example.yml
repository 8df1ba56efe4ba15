# Goes with configs/fleet.yaml. Relative paths start at the playbook's folder.
stations:
  vars:
    elscan_wheel: ../../dist/elscan-0.3.0-py3-none-any.whl
    elscan_config: ../../configs/fleet.yaml
    elscan_certificates: ../../certificates
  hosts:
    bench-1: {ansible_host: bench-1.local}
    bench-2: {ansible_host: bench-2.local}
    line-1: {ansible_host: line-1.local}
