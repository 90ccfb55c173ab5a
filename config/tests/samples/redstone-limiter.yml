block_period: 2500
debug: false
bypass_permission: "kredstonelimiter.bypass"
disabled_worlds:
  - "world_the_end"
blocks:
  enabled: true
  threshold:
    GLOBAL: 5
    PISTON: 2
    STICKY_PISTON: 3
    REDSTONE_LAMP: 4
    TNT: 1
chunks:
  enabled: false
  threshold: 1024
regions:
  enabled: true
  size: 8
  threshold: 24
piston:
  max_push: 6
  limit_retract: false
effects:
  block:
    enabled: true
    type: "SMOKE"
    data: 4
  sound:
    enabled: false
    type: "BLOCK_NOTE_BLOCK_BASS"
    volume: 0.5
notifications:
  enabled: true
  global_cooldown_seconds: 20
  nearest_player_radius: 16
world_overrides:
  world_nether:
    block_period: 2000
    blocks:
      threshold:
        GLOBAL: 1
    chunks:
      threshold: 512
