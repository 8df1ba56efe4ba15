# Installs or upgrades elscan on every host of the group `stations`. A host's name in the
# inventory is its device id. The variables are described in docs/deploy.md.
- name: Install elscan stations
  hosts: stations
  gather_facts: false
  become: "{{ not prefix }}"
  # One station first, so that a mistake stops there.
  serial: [1, 10]
  vars:
    prefix: "{{ elscan_prefix | default('') }}"
    staging: "{{ prefix }}/opt/elscan/staging"
    sources:
      - {from: "{{ playbook_dir }}/../install.sh", to: install.sh}
      - {from: "{{ playbook_dir }}/../elscan.service", to: elscan.service}
      - {from: "{{ elscan_wheel }}", to: "{{ elscan_wheel | basename }}"}
      - {from: "{{ elscan_config }}", to: elscan.yaml}
    folders:
      - {from: "{{ elscan_files | default('') }}", inside: "", to: files/}
      - from: "{{ elscan_certificates | default('') }}"
        inside: "devices/{{ inventory_hostname }}/"
        to: files/tls/
      - {from: "{{ elscan_wheels | default('') }}", inside: "", to: wheels/}
    onnxruntime: "{{ elscan_onnxruntime | default('') }}"

  tasks:
    - name: Make the folder for releases
      ansible.builtin.file: {path: "{{ staging | dirname }}", state: directory, mode: "0755"}

    - name: Make a private staging folder
      ansible.builtin.file: {path: "{{ staging }}/files", state: directory, mode: "0700"}

    - name: Copy the installer, the wheels and the configuration
      ansible.builtin.copy:
        src: "{{ item.from }}"
        dest: "{{ staging }}/{{ item.to }}"
        mode: "0600"
      loop: "{{ sources + ([{'from': onnxruntime, 'to': onnxruntime | basename}] if onnxruntime else []) }}"
      diff: false

    - name: Copy bundles, calibrations and this device's certificate
      ansible.builtin.copy:
        src: "{{ item.from }}/{{ item.inside }}"
        dest: "{{ staging }}/{{ item.to }}"
        mode: "0600"
      loop: "{{ folders | selectattr('from') | list }}"
      diff: false

    - name: Run the installer
      ansible.builtin.command:
        chdir: "{{ staging }}"
        argv: >-
          {{ ['bash', 'install.sh', '--package', elscan_wheel | basename,
              '--config', 'elscan.yaml', '--files', 'files', '--device', inventory_hostname,
              '--prefix', prefix,
              '--python', elscan_python | default('/usr/bin/python3')]
             + (['--extras', elscan_extras] if elscan_extras is defined else [])
             + (['--wheels', 'wheels'] if elscan_wheels is defined else [])
             + (['--onnxruntime', onnxruntime | basename] if onnxruntime else []) }}
      register: installer
      changed_when: "'Nothing changed.' not in installer.stdout"
