language: "en_US"
enable_chunk_limit: true
max_spawners_per_chunk: 64
verify_chunk_count_on_check: true
enable_player_limit: true
max_spawners_per_player: 500
