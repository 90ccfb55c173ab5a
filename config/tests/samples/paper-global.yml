_version: 29
packet-limiter:
  all-packets:
    action: KICK
    interval: 7.0
    max-packet-rate: 500.0
  kick-message: <red><lang:disconnect.exceeded_packet_rate>
  overrides:
    minecraft:place_recipe:
      action: DROP
      interval: 4.0
      max-packet-rate: 5.0
    ServerboundCommandSuggestionPacket:
      action: KICK
      interval: 1.0
      max-packet-rate: 15.0
    ServerboundChatPacket:
      action: DROP
      interval: 1.0
      max-packet-rate: 9.0
proxies:
  velocity:
    secret: not-to-be-shown
