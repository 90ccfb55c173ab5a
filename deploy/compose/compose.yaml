# Tickwarden before a Paper server. docs/deployment.md has the steps.
services:
  proxy:
    build: ../..
    restart: unless-stopped
    # The proxy then stops first, while it can still put frozen blocks back.
    depends_on: [server]
    stop_grace_period: 2m
    # The admin address speaks plain HTTP, so only the host itself gets it.
    ports: ["25565:25565", "127.0.0.1:9225:9225"]
    # Commands run with `docker compose exec` find the config there too.
    working_dir: /config
    environment:
      TZ: ${TZ:-UTC}
      FORWARDING_SECRET_FILE: /run/secrets/forwarding-secret
      RCON_PASSWORD_FILE: /run/secrets/rcon-password
    secrets: [forwarding-secret, rcon-password]
    volumes:
      # A folder, since the mount of a single file misses an editor's save by rename.
      - ./config:/config:ro
      - proxy:/data
      - server:/server
      - backups:/backups
    ulimits:
      nofile: 65536
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # It checks no accounts, so it must publish no port.
  server:
    image: itzg/minecraft-server:java25
    restart: unless-stopped
    stop_grace_period: 2m
    user: "1000:1000"
    entrypoint: [sh, /paper/start.sh]
    environment:
      EULA: ${EULA:?read https://aka.ms/MinecraftEULA and if you accept it set EULA to true in .env}
      TYPE: PAPER
      # Fixed, since the default would upgrade the world at a restart, which cannot be undone.
      VERSION: ${MINECRAFT_VERSION:-1.21.11}
      MEMORY: ${MINECRAFT_MEMORY:-2G}
      TZ: ${TZ:-UTC}
      ONLINE_MODE: "false"
      ENABLE_RCON: "true"
      BROADCAST_RCON_TO_OPS: "false"
      RCON_PASSWORD_FILE: /run/secrets/rcon-password
      PATCH_DEFINITIONS: /paper/forwarding.json
      CFG_FORWARDING_SECRET_FILE: /run/secrets/forwarding-secret
    secrets: [forwarding-secret, rcon-password]
    volumes:
      - ../paper:/paper:ro
      - server:/data
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

secrets:
  forwarding-secret:
    file: ./secrets/forwarding-secret
  rcon-password:
    file: ./secrets/rcon-password

volumes:
  proxy:
  server:
  backups:
