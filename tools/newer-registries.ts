// Where 26.2 and 26.3 put their new and moved blocks and items, as Mojang's data reports have it.
// `a > b c` puts b and c after a. `:n` is a new block's number of states, if it has more than one.
// COLOR stands for each of the 16 dyes.

export const BLOCKS_26_2 = `
  chiseled_tuff_bricks > sulfur potent_sulfur:5 sulfur_slab:6 sulfur_stairs:80 sulfur_wall:324 polished_sulfur
    polished_sulfur_slab:6 polished_sulfur_stairs:80 polished_sulfur_wall:324 sulfur_bricks sulfur_brick_slab:6
    sulfur_brick_stairs:80 sulfur_brick_wall:324 chiseled_sulfur cinnabar cinnabar_slab:6 cinnabar_stairs:80
    cinnabar_wall:324 polished_cinnabar polished_cinnabar_slab:6 polished_cinnabar_stairs:80 polished_cinnabar_wall:324
    cinnabar_bricks cinnabar_brick_slab:6 cinnabar_brick_stairs:80 cinnabar_brick_wall:324 chiseled_cinnabar;
  oxidized_copper > waxed_copper_block waxed_exposed_copper waxed_weathered_copper waxed_oxidized_copper;
  deepslate_copper_ore > cut_copper exposed_cut_copper weathered_cut_copper;
  oxidized_cut_copper > waxed_cut_copper waxed_exposed_cut_copper waxed_weathered_cut_copper waxed_oxidized_cut_copper
    chiseled_copper exposed_chiseled_copper weathered_chiseled_copper;
  oxidized_chiseled_copper > waxed_chiseled_copper waxed_exposed_chiseled_copper waxed_weathered_chiseled_copper;
  waxed_oxidized_chiseled_copper > cut_copper_stairs exposed_cut_copper_stairs weathered_cut_copper_stairs;
  oxidized_cut_copper_stairs > waxed_cut_copper_stairs waxed_exposed_cut_copper_stairs waxed_weathered_cut_copper_stairs
    waxed_oxidized_cut_copper_stairs cut_copper_slab exposed_cut_copper_slab weathered_cut_copper_slab;
  oxidized_cut_copper_slab > waxed_cut_copper_slab waxed_exposed_cut_copper_slab waxed_weathered_cut_copper_slab;
  exposed_copper_door > weathered_copper_door; waxed_exposed_copper_door > waxed_weathered_copper_door;
  exposed_copper_trapdoor > weathered_copper_trapdoor;
  waxed_exposed_copper_trapdoor > waxed_weathered_copper_trapdoor; waxed_oxidized_lightning_rod > dripstone_block;
  pointed_dripstone > sulfur_spike:20`

export const ITEMS_26_2 = `
  chiseled_tuff_bricks > sulfur potent_sulfur sulfur_slab sulfur_stairs sulfur_wall polished_sulfur polished_sulfur_slab
    polished_sulfur_stairs polished_sulfur_wall sulfur_bricks sulfur_brick_slab sulfur_brick_stairs sulfur_brick_wall
    chiseled_sulfur cinnabar cinnabar_slab cinnabar_stairs cinnabar_wall polished_cinnabar polished_cinnabar_slab
    polished_cinnabar_stairs polished_cinnabar_wall cinnabar_bricks cinnabar_brick_slab cinnabar_brick_stairs
    cinnabar_brick_wall chiseled_cinnabar;
  copper_block > exposed_copper weathered_copper oxidized_copper waxed_copper_block waxed_exposed_copper
    waxed_weathered_copper waxed_oxidized_copper;
  oxidized_chiseled_copper > waxed_chiseled_copper waxed_exposed_chiseled_copper waxed_weathered_chiseled_copper
    waxed_oxidized_chiseled_copper;
  oxidized_cut_copper > waxed_cut_copper waxed_exposed_cut_copper waxed_weathered_cut_copper waxed_oxidized_cut_copper;
  oxidized_cut_copper_stairs > waxed_cut_copper_stairs waxed_exposed_cut_copper_stairs waxed_weathered_cut_copper_stairs
    waxed_oxidized_cut_copper_stairs;
  axolotl_bucket > sulfur_cube_bucket; sniffer_spawn_egg > sulfur_cube_spawn_egg;
  music_disc_blocks > music_disc_bounce; pointed_dripstone > sulfur_spike`

export const BLOCKS_26_3 = `
  mangrove_planks > poplar_planks; mangrove_propagule > poplar_sapling:2; mangrove_log > poplar_log:3;
  stripped_mangrove_log > stripped_poplar_log:3; mangrove_wood > poplar_wood:3;
  stripped_mangrove_wood > stripped_poplar_wood:3;
  mangrove_leaves > red_poplar_leaves:28 orange_poplar_leaves:28 yellow_poplar_leaves:28; black_bed > straw_bed:16;
  bush > red_shrub; black_wool > COLOR_wool_stairs:80 COLOR_wool_slab:6; pale_oak_shelf > poplar_shelf:64;
  mangrove_sign > poplar_sign:32; mangrove_wall_sign > poplar_wall_sign:8;
  mangrove_hanging_sign > poplar_hanging_sign:64; mangrove_wall_hanging_sign > poplar_wall_hanging_sign:8;
  mangrove_pressure_plate > poplar_pressure_plate:2; mangrove_trapdoor > poplar_trapdoor:64;
  cocoa > shelf_mushroom:8; potted_pale_oak_sapling > potted_poplar_sapling; mangrove_button > poplar_button:24;
  mangrove_stairs > poplar_stairs:80; mangrove_slab > poplar_slab:6; smooth_stone > smooth_stone_slab;
  mangrove_fence_gate > poplar_fence_gate:32; mangrove_fence > poplar_fence:32; mangrove_door > poplar_door:64;
  purpur_block > purpur_slab; black_concrete > COLOR_concrete_stairs:80 COLOR_concrete_slab:6`

export const ITEMS_26_3 = `
  mangrove_planks > poplar_planks; mangrove_propagule > poplar_sapling; mangrove_log > poplar_log;
  stripped_mangrove_log > stripped_poplar_log; stripped_mangrove_wood > stripped_poplar_wood;
  mangrove_wood > poplar_wood; mangrove_leaves > red_poplar_leaves orange_poplar_leaves yellow_poplar_leaves;
  bush > red_shrub; black_wool > COLOR_wool_stairs COLOR_wool_slab; red_mushroom > shelf_mushroom;
  mangrove_slab > poplar_slab; mangrove_shelf > poplar_shelf; mangrove_fence > poplar_fence;
  mangrove_stairs > poplar_stairs; black_concrete > COLOR_concrete_stairs COLOR_concrete_slab;
  mangrove_button > poplar_button; mangrove_pressure_plate > poplar_pressure_plate; mangrove_door > poplar_door;
  mangrove_trapdoor > poplar_trapdoor; mangrove_fence_gate > poplar_fence_gate;
  mangrove_chest_boat > poplar_boat poplar_chest_boat; mangrove_sign > poplar_sign;
  mangrove_hanging_sign > poplar_hanging_sign; black_bundle > COLOR_cushion; black_bed > straw_bed;
  filled_map > ocean_monument_map woodland_mansion_map buried_trial_chambers_map jungle_pyramid_map swamp_hut_map
    desert_village_map plains_village_map savanna_village_map snowy_village_map taiga_village_map buried_treasure_map
    buried_ancient_city_map buried_mineshaft_map desert_pyramid_map abandoned_camp_map warm_ocean_ruins_map`
