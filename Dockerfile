FROM rust:1.95-bookworm AS build
WORKDIR /src
# Cargo reads the manifest of every workspace member, even of those that it does not build.
COPY . .
RUN cargo install --locked --path proxy --root /out

FROM debian:bookworm-slim
# Backups call git, rclone, restic and ssh, and the health check calls curl.
# Debian drops superseded versions, so pinned ones would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends \
      ca-certificates curl git openssh-client rclone restic tini tzdata \
 && rm -rf /var/lib/apt/lists/*

# The ids are those of itzg/minecraft-server, so that both can write to one volume.
# A new volume takes its owner from the folder that it is mounted on.
RUN groupadd --gid 1000 tickwarden \
 && useradd --uid 1000 --gid 1000 --home-dir /data --no-create-home --shell /usr/sbin/nologin tickwarden \
 && install --directory --owner 1000 --group 1000 /data /server /backups
COPY --from=build /out/bin/tickwarden /usr/local/bin/tickwarden

USER 1000:1000
WORKDIR /data
VOLUME /data
EXPOSE 25565
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
  CMD ["curl", "--fail", "--silent", "--show-error", "--noproxy", "*", "http://127.0.0.1:9225/healthz"]
# tini reaps the processes that backup tools leave behind.
ENTRYPOINT ["tini", "--", "tickwarden"]
CMD ["run"]
