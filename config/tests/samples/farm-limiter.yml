check-interval: 120
broadcast:
  enable: true
  message: '&6[Höfe]§e {amount} weg.'
  minimum: 5
  require-permission: false
rules:
- entities: ALL
  exclude: villager, SNOWMAN
  worlds: ALL
  distance: 3
  max-amount: 50
- entities: zombie, cave spider, PIG_ZOMBIE
  worlds: world, world_nether, Mining
  distance: 0.5
  max-amount: 10
  exclude-nametagged: true
- entities: MythicMobs:ALL, DROPPED_ITEM
  exclude: MythicMobs:SkeletonKing
  worlds: ALL
  distance: -1
  max-amount: 500
group-separately:
  mythic-mobs: false
extra:
  portal-spawn-rate: '25%'
  exclude-tamed: true
  exclude-nametagged: false
