#!/bin/sh
# Wraps the entrypoint of itzg/minecraft-server, which applies forwarding.json only to a file that
# exists. On the first start Paper has not written it yet. Paper fills in the keys that are left out.
set -eu

config=/data/config/paper-global.yml
if [ ! -e "$config" ]; then
  mkdir -p "$(dirname "$config")"
  printf 'proxies:\n  velocity:\n    enabled: true\n' >"$config"
fi
exec /image/scripts/start "$@"
