#!/usr/bin/env bash
# Makes a private certificate authority, and certificates for the broker and its clients.
# It leaves those that exist alone, so run it again to add devices.
set -euo pipefail
umask 077

fail() { echo "certificates.sh: $*" >&2; exit 2; }

(($# >= 2)) || fail "usage: certificates.sh DIR BROKER_HOST [DEVICE]..."
folder=$1 host=$2
shift 2
[[ $host =~ ^[A-Za-z0-9.:-]+$ ]] || fail "'$host' is not a host name or address"
for device; do
  [[ $device =~ ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$ ]] || fail "'$device' cannot name a device"
done

# create STEM NAME DAYS [OPTION]...
create() {
  local said
  [[ ! -e $1.crt ]] || return 0
  said=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes \
    -keyout "$1.key" -out "$1.crt" -subj "/CN=$2" -days "$3" "${@:4}" 2>&1) || fail "$said"
  echo "Made $1.crt"
}

# issue FOLDER STEM NAME USE [OPTION]...
issue() {
  mkdir -p "$folder/$1"
  cp "$folder/ca.crt" "$folder/$1/"
  create "$folder/$1/$2" "$3" 3650 -CA "$folder/ca.crt" -CAkey "$folder/ca.key" \
    -addext basicConstraints=critical,CA:FALSE -addext "extendedKeyUsage=$4" "${@:5}"
}

mkdir -p "$folder"
echo "*" >"$folder/.gitignore"  # private keys must not reach a repository
create "$folder/ca" "elscan authority" 7300 -addext keyUsage=critical,keyCertSign,cRLSign

if [[ $host =~ ^[0-9.]+$ || $host == *:* ]]; then kind=IP; else kind=DNS; fi
issue broker broker "elscan broker" serverAuth -addext "subjectAltName=$kind:$host"
issue operator operator @operator clientAuth
issue collector collector @collector clientAuth
issue reader reader @reader clientAuth
for device; do issue "devices/$device" device "$device" clientAuth; done

[[ -e $folder/operator/operator.yaml ]] || cat >"$folder/operator/operator.yaml" <<END
# For \`elscan fleet push --config\` and \`elscan fleet status --config\`.
mqtt:
  url: "mqtts://$(if [[ $host == *:* ]]; then echo "[$host]"; else echo "$host"; fi)"
  ca_file: ca.crt
  cert_file: operator.crt
  key_file: operator.key
END
